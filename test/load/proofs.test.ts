import { Cell, CellType, loadShardStateUnsplit } from '@ton/core';
import { expect } from 'chai';
import { walletsOf } from '#src/generator/generator';
import { failure } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

/** Follows the key through the proof with @ton/core. It throws if the way is pruned. */
function provenAccount(proof: Cell, id: string) {
  const key = BigInt(`0x${id}`).toString(2).padStart(256, '0');
  const accounts = proof.refs[0].refs[1];
  if (!accounts.beginParse().loadBit()) return undefined;
  for (let node = accounts.refs[0], at = 0; ; node = node.refs[Number(key[at++])]) {
    const slice = node.beginParse();
    const bits = (count: number) => Array.from({ length: count }, () => Number(slice.loadBit())).join('');
    const length = () => slice.loadUint(Math.ceil(Math.log2(257 - at)));
    let unary = 0;
    const isShort = !slice.loadBit();
    while (isShort && slice.loadBit()) unary++;
    const label = isShort ? bits(unary) : slice.loadBit() ? bits(1).repeat(length()) : bits(length());
    if (!key.startsWith(label, at)) return undefined;
    if ((at += label.length) === 256) return node.refs.at(-1);
  }
}

describe('An account proof', () => {
  const heads = straightChain({ oddities: true, accounts: 40 });
  const head = heads.at(-1)!;

  for (const depth of [0, 2, 4]) {
    it(`shows presence and absence against the state hash at split depth ${depth}`, async () => {
      await using storage = await load(await openSimulated({ shard_partitions_split_depth: depth }), heads);
      using state = await storage.openState(head.id);
      const wallets = walletsOf(head).filter((_, nth) => nth % 4 === 0);
      const absent = '0123456789abcdef'
        .split('')
        .map((digit) => digit.repeat(64))
        .concat(wallets.map(({ id }) => id.slice(0, -1) + (id.endsWith('0') ? '1' : '0')));
      for (const id of [...wallets.map((wallet) => wallet.id), ...absent]) {
        const [proof] = Cell.fromBoc((await state.proveAccount(`0:${id}`)).toBoc());
        expect([proof.type, proof.refs[0].hash(0).toString('hex')]).to.deep.equal([
          CellType.MerkleProof,
          head.state.hashHex,
        ]);
        const wallet = wallets.find((candidate) => candidate.id === id);
        expect(provenAccount(proof, id)?.hash().toString('hex')).to.equal(wallet?.cell.hashHex);
        const parsed = loadShardStateUnsplit(proof.refs[0].beginParse()).accounts!;
        expect(parsed.get(BigInt(`0x${id}`))?.shardAccount.account?.storage.balance.coins).to.equal(
          wallet?.balance,
        );
        expect(parsed.size).to.be.at.most(1);
      }
    });
  }

  it('shows absence from an empty state, and is refused for an address of another shard', async () => {
    const [empty] = straightChain({ accounts: 0, blocks: 0 });
    await using storage = await load(await openSimulated(), [empty]);
    using state = await storage.openState(empty.id);
    expect(provenAccount(await state.proveAccount(`0:${'0'.repeat(64)}`), '0'.repeat(64))).to.equal(
      undefined,
    );
    await failure(state.proveAccount(`-1:${'0'.repeat(64)}`), 'BAD_ADDRESS', 'outside');
  });
});
