import { Cell } from '@ton/core';
import { expect } from 'chai';
import { checkAccountProof, formatBlockId } from 'shardkeep';
import { cell } from '#src/generator/builder';
import { Chain } from '#src/generator/chain';
import { walletsOf } from '#src/generator/generator';
import { failure } from '../support/expect';
import { stateBoc } from '../support/histories';
import { masterWithExtra } from '../support/masterchains';
import { load, openSimulated } from '../support/stores';

const generated = new Chain({ seed: 5, accounts: 40, touches: 4, oddities: true });
const heads = [...generated.zerostates, ...Array.from({ length: 6 }, () => generated.nextRound()).flat()];
const { master: previous, shards } = generated;
const config = cell().label('00000000', 0, 32).ref(cell().uint(7, 256).end()).end();
const master = masterWithExtra(
  previous,
  shards.map(({ id }) => id),
  config,
);
const [first, last] = [walletsOf(shards[0])[0], walletsOf(shards[0]).at(-1)!].map(({ id }) => `0:${id}`);
const ABSENT = `0:${'0'.repeat(64)}`;

async function openWhole() {
  const storage = await load(await openSimulated(), heads);
  await storage.applyBlock(master.bytes);
  return storage;
}

describe("A chain's proof", () => {
  it('leads from the masterchain block to each account, or to its absence', async () => {
    await using storage = await openWhole();
    using chain = await storage.openChain();
    for (const head of [previous, ...shards]) {
      for (const { id, balance, cell: account, code, lastTransHash } of walletsOf(head)) {
        const address = `${head.id.workchain}:${id}`;
        const proof = await chain.proveAccount(address);
        expect(proof.shardBlock).to.deep.equal(head === previous ? chain.mcBlock : head.id);
        expect(checkAccountProof(proof, address, chain.mcBlock)).to.include({
          rawAddress: address,
          balance,
          accountHash: account.hashHex,
          codeHash: code?.hashHex,
          lastTransHash,
        });
      }
    }
    expect(checkAccountProof(await chain.proveAccount(ABSENT), ABSENT, chain.mcBlock)).to.equal(undefined);
  });

  it('is refused if it is for another block, shard or account, or is cut or changed', async () => {
    await using storage = await openWhole();
    using chain = await storage.openChain();
    const elsewhere = `0:${walletsOf(shards[2])[0].id}`;
    const [proof, other, far, absence] = await Promise.all(
      [first, last, elsewhere, ABSENT].map((address) => chain.proveAccount(address)),
    );
    const refuse = (given: typeof proof, address: string, reason: string, trusted = chain.mcBlock) =>
      failure(() => checkAccountProof(given, address, trusted), 'BAD_PROOF', address, reason);

    await refuse(proof, first, 'another block', previous.id);
    await refuse({ ...absence, proof: proof.proof }, last, 'pruned');
    await refuse(far, first, 'pruned');
    await refuse({ ...far, shardProof: proof.shardProof }, first, 'another block');
    await refuse({ ...proof, state: other.state }, first, 'another account');
    await refuse({ ...absence, state: proof.state }, ABSENT, 'comes with one');
    await refuse(proof, `5:${first.slice(2)}`, 'no shard of workchain 5');
    await refuse({ ...proof, proof: proof.state }, first, 'not a Merkle proof');
    await refuse({ ...proof, shardProof: Buffer.alloc(0) }, first, 'refused');
    const changed = Buffer.from(proof.proof);
    changed[changed.length - 3] ^= 1;
    await refuse({ ...proof, proof: changed }, first, 'refused');
    await failure(
      () => checkAccountProof(proof, first, formatBlockId(chain.mcBlock)),
      'BAD_ARGUMENT',
      'hashes',
    );
    await failure(() => checkAccountProof({} as never, first, chain.mcBlock), 'BAD_ARGUMENT', 'the proof');
  });

  it('needs no block at a zerostate, and says what an imported state lacks', async () => {
    await using storage = await openSimulated();
    const [zerostate] = generated.zerostates;
    const address = `-1:${walletsOf(zerostate)[0].id}`;
    await storage.importState(zerostate.bytes);
    using start = await storage.openChain(0);
    expect(checkAccountProof(await start.proveAccount(address), address, zerostate.id)!.rawAddress).to.equal(
      address,
    );

    await storage.importState(stateBoc(previous), { blockId: previous.id });
    using chain = await storage.openChain(previous.id);
    await failure(
      chain.proveAccount(address),
      'BLOCK_NOT_FOUND',
      formatBlockId(previous.id),
      'only its state',
    );
    await storage.blockStorage.storeBlockData(previous.bytes);
    expect(checkAccountProof(await chain.proveAccount(address), address, previous.id)!.rawAddress).to.equal(
      address,
    );
  });
});

describe("A state's proof", () => {
  it('is checked against the state hash, and gives the whole account', async () => {
    await using storage = await openWhole();
    using state = await storage.openState(shards[0].id);
    const proof = await state.proveAccount(first);
    const { boc, accountHash } = checkAccountProof(proof, first, state.stateHash)!;
    expect(Cell.fromBoc(boc)[0].hash().toString('hex'))
      .to.equal(accountHash)
      .and.equal(walletsOf(shards[0])[0].cell.hashHex);
    await failure(() => checkAccountProof(proof.toBoc(), last, state.stateHash), 'BAD_PROOF', 'pruned');
    await failure(
      () => checkAccountProof(proof, first, previous.state.hashHex),
      'BAD_PROOF',
      'another state',
    );
  });
});

describe("A chain's masterchain state", () => {
  it('gives the configuration and the previous blocks, where it has them', async () => {
    await using storage = await openWhole();
    using chain = await storage.openChain();
    expect((await chain.config())!.hash().toString('hex')).to.equal(config.hashHex);
    expect(await chain.previousBlocks()).to.deep.equal({
      lastMcBlocks: [chain.mcBlock, previous.id],
      prevKeyBlock: previous.id,
    });
    expect([await chain.libraries(), await chain.library(config.hashHex)]).to.deep.equal([
      undefined,
      undefined,
    ]);

    using bare = await storage.openChain(previous.id);
    expect(await bare.config()).to.equal(undefined);
    await failure(bare.previousBlocks(), 'BAD_LAYOUT', formatBlockId(previous.id));
    await failure(bare.proveAccount(first), 'BLOCK_NOT_FOUND', 'names no block of workchain 0');
  });
});
