import { expect } from 'chai';
import { type ChainState, formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { type Head, walletsOf } from '#src/generator/generator';
import { collect, failure, seqnos } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

// The shards split in rounds 3 and 6, and merge in round 11.
const generated = new Chain({ seed: 3, accounts: 40, touches: 3, deployShare: 0.2, deleteShare: 0.2 });
const moments = [generated.zerostates];
const rounds = [generated.zerostates];
for (let round = 1; round <= 12; round++) {
  rounds.push(generated.nextRound());
  moments.push([generated.master, ...generated.shards]);
}
const isMaster = ({ id }: Head) => id.workchain === -1;
const openWith = async (heads = rounds.flat()) => load(await openSimulated(), heads);
const timeOf = (seqno: number) => new Date(1000 * (1_700_000_000 + seqno));
const walletsAt = (seqno: number) =>
  moments[seqno].flatMap((head) =>
    walletsOf(head).map((wallet) => ({ ...wallet, address: `${head.id.workchain}:${wallet.id}` })),
  );
const hashesAt = (seqno: number) =>
  new Map(walletsAt(seqno).map(({ address, cell }) => [address, cell.hashHex]));
const listed = async (chain: ChainState, options = {}) =>
  (await collect(chain.allAccounts(options))).map(({ rawAddress, accountHash }) => [rawAddress, accountHash]);
const ABSENT = `0:${'0'.repeat(64)}`;

describe('A chain', () => {
  it('has every account as it was at each masterchain block', async () => {
    await using storage = await openWith();
    for (const [seqno, [master, ...tops]] of moments.entries()) {
      using chain = await storage.openChain(seqno);
      expect([chain.mcBlock, chain.shardTops, chain.missingTops]).to.deep.equal([
        master.id,
        tops.map(({ id }) => id),
        [],
      ]);
      const expected = [...hashesAt(seqno)];
      expect(await listed(chain)).to.deep.equal(expected);
      const backwards = expected.toReversed();
      const accounts = await chain.accounts([ABSENT, ...backwards.map(([address]) => address)]);
      expect(accounts.map((account) => account?.accountHash)).to.deep.equal([
        undefined,
        ...backwards.map(([, hash]) => hash),
      ]);
    }
  });

  it('is named by a block, a handle, a seqno or a time', async () => {
    await using storage = await openWith();
    const { id } = moments[4][0];
    for (const when of [
      id,
      formatBlockId(id),
      '-1:-9223372036854775808:4',
      storage.blockHandleStorage.loadHandle(id)!,
      4,
      ' 4 ',
      timeOf(4),
      new Date(timeOf(4).getTime() + 999),
      '2023-11-14T22:13:24Z',
      '2023-11-14 22:13:24',
      '2023-11-15T00:13:24+02:00',
    ]) {
      using chain = await storage.openChain(when);
      expect(chain.mcBlock).to.deep.equal(id);
    }
    for (const when of ['soon', '2023-02-30', '2023-13-01', -1, 1.5, new Date(NaN), moments[4][1].id]) {
      await failure(storage.openChain(when), 'BAD_ARGUMENT');
    }
    await failure(storage.openChain(13), 'STATE_NOT_FOUND', '-1:8000000000000000:13');
    await failure(storage.openChain(4, { signal: AbortSignal.abort() }), 'ABORTED');
  });

  it('takes a time only if the store can know which block held then', async () => {
    await using storage = await openWith();
    await storage.blockHandleStorage.setPinned(moments[2][0].id, true);
    await storage.gc({ keep: 3 });
    await failure(storage.openChain(timeOf(1)), 'STATE_NOT_FOUND', 'the oldest that it has is block 2');
    await failure(storage.openChain(timeOf(5)), 'STATE_NOT_FOUND', /between block 2 .* and block 10/);
    for (const [time, seqno] of [
      [10, 10],
      [12, 12],
      [1000, 12],
    ]) {
      using chain = await storage.openChain(timeOf(time));
      expect(chain.mcBlock.seqno).to.equal(seqno);
    }
  });

  it('is by default the newest that is whole, and does not guess at a shard that it lacks', async () => {
    const [master, left, right] = moments[4];
    await using storage = await openWith(
      rounds
        .slice(0, 5)
        .flat()
        .filter((head) => head !== right),
    );
    using newest = await storage.openChain();
    expect(newest.mcBlock.seqno).to.equal(3);

    using chain = await storage.openChain(master.id);
    expect([chain.missingTops, chain.blockFor(ABSENT)]).to.deep.equal([[right.id], left.id]);
    await failure(chain.account(`0:${'f'.repeat(64)}`), 'STATE_NOT_FOUND', formatBlockId(right.id));
    await failure(chain.account(`7:${'f'.repeat(64)}`), 'STATE_NOT_FOUND', 'workchain 7');
    await failure(chain.allAccounts().next(), 'STATE_NOT_FOUND', formatBlockId(right.id));
    await failure(storage.diff(newest, chain).next(), 'STATE_NOT_FOUND', formatBlockId(right.id));
  });

  it('lists only the masterchain in a store that follows nothing else, and needs a masterchain', async () => {
    await using storage = await openWith(rounds.flat().filter(isMaster));
    using chain = await storage.openChain();
    expect(await listed(chain)).to.deep.equal(
      [...hashesAt(12)].filter(([address]) => address.startsWith('-1')),
    );
    await failure(chain.account(ABSENT), 'STATE_NOT_FOUND');
    await using lone = await openWith(straightChain());
    await failure(lone.openChain(), 'STATE_NOT_FOUND', 'no masterchain state');
  });

  it('keeps states that it has not read yet from GC, until it is released', async () => {
    await using storage = await openWith();
    const chain = await storage.openChain(7);
    await storage.gc({ keep: 0 });
    expect(await listed(chain)).to.deep.equal([...hashesAt(7)]);
    chain.release();
    await failure(chain.account(ABSENT), 'STATE_RELEASED');

    await storage.gc({ keep: 0 });
    expect(seqnos(storage)).to.deep.equal([]);
  });

  it('leaves no lease behind if it is released while a shard is being opened', async () => {
    await using storage = await openWith();
    const chain = await storage.openChain(7);
    const reading = chain.account(ABSENT);
    chain.release();
    await failure(reading, 'STATE_RELEASED');
    await storage.gc({ keep: 0 });
    expect(seqnos(storage)).to.deep.equal([]);
  });

  it('differs from another by exactly the accounts that changed, across splits and merges', async () => {
    await using storage = await openWith();
    for (const [from, to] of [
      [2, 3],
      [0, 7],
      [10, 11],
      [12, 1],
      [5, 5],
    ]) {
      using first = await storage.openChain(from);
      using second = await storage.openChain(to);
      const [before, after] = [hashesAt(from), hashesAt(to)];
      const expected = [...new Set([...before.keys(), ...after.keys()])]
        .sort()
        .map((address) => [address, before.get(address), after.get(address)])
        .filter(([, was, is]) => was !== is);
      const changes = await collect(storage.diff(first, second));
      expect(
        changes.map((change) => [change.rawAddress, change.before?.accountHash, change.after?.accountHash]),
      ).to.deep.equal(expected);
      await failure(storage.diff(first, moments[to][0].id).next(), 'BAD_ARGUMENT', 'another chain');
    }
  });
});

describe('A list of accounts', () => {
  it('is filtered by code and by prefix, over many calls to a worker', async () => {
    const [head] = straightChain({ accounts: 1500, blocks: 0 });
    await using storage = await load(await openSimulated({ shard_partitions_split_depth: 1 }), [head]);
    using state = await storage.openState(head.id);
    const wallets = walletsOf(head);
    const codeHash = wallets[0].code!.hashHex;
    const ids = async (options: object) =>
      (await collect(state.allAccounts(options))).map(({ rawAddress }) => rawAddress.slice(2));
    const withCode = wallets.filter(({ code }) => code!.hashHex === codeHash).map(({ id }) => id);

    const bytes = Buffer.from(codeHash, 'hex');
    for (const form of [codeHash.toUpperCase(), bytes, bytes.toString('base64url')]) {
      expect(await ids({ codeHash: form })).to.deep.equal(withCode);
    }
    expect(await ids({ codeHash, prefix: '1010' })).to.deep.equal(withCode.filter((id) => id[0] === 'a'));
    expect(await ids({ codeHash: '0'.repeat(64) })).to.deep.equal([]);
    await failure(ids({ codeHash: 'abc' }), 'BAD_ARGUMENT', 'codeHash');

    const aborter = new AbortController();
    const list = state.allAccounts({ signal: aborter.signal });
    await list.next();
    aborter.abort();
    await failure(collect(list), 'ABORTED');
  });
});
