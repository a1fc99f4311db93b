import { hash } from 'node:crypto';
import { blake3 } from '@noble/hashes/blake3';
import { Cell } from '@ton/core';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { cell } from '#src/generator/builder';
import { Chain } from '#src/generator/chain';
import type { Head } from '#src/generator/generator';
import { blockCell } from '#src/generator/layouts';
import { serialize } from '#src/generator/serialize';
import { World } from '../simulation/world';
import { tonPackage } from '../support/archives';
import { stateBoc, straightChain } from '../support/histories';
import { withField } from '../support/state-fields';
import { load, openSimulated, openStore } from '../support/stores';

const chain = new Chain({ seed: 1, accounts: 10, touches: 1 });
const rounds = Array.from({ length: 11 }, () => chain.nextRound());
const [first, top, master] = rounds[0];
const masters = rounds.map((round) => round.at(-1)!);

const again = ({ bytes }: Head) => Cell.fromBoc(bytes)[0].toBoc({ idx: true, crc32: false });
const idIn = (storage: CoreStorage, { id }: Head) => storage.blockHandleStorage.loadHandle(id)!.id;

describe('A block that was serialised again', () => {
  it('gets its file hash from the next block or a masterchain block, and keeps it', async () => {
    const world = new World(0);
    {
      await using storage = await openSimulated({}, world);
      for (const head of chain.zerostates) await storage.importState(again(head));
      expect((await storage.applyBlock(again(first))).fileHash).to.equal(hash('sha256', again(first)));
      for (const head of [top, master]) await storage.applyBlock(again(head));
    }
    await using storage = await openSimulated({}, world);
    for (const head of [...chain.zerostates, first, top]) expect(idIn(storage, head)).to.deep.equal(head.id);
    expect(storage.blockConnectionStorage.loadConnection(first.id, 'next1')).to.deep.equal(top.id);
  });

  it('gets it from a masterchain block that was stored in an earlier run', async () => {
    const world = new World(0);
    await (await load(await openSimulated({}, world), [...chain.zerostates, ...masters])).close();
    await using storage = await openSimulated({}, world);
    for (const [shardBlock, shardTop] of rounds.slice(0, 2)) {
      await storage.applyBlock(shardBlock.bytes);
      expect(await storage.applyBlock(again(shardTop))).to.deep.equal(shardTop.id);
    }
  });

  it('gets it from a next block that came first, across splits and merges', async () => {
    await using storage = await openSimulated();
    const blocks = rounds.flat().filter(({ id }) => id.workchain === 0);
    for (const head of blocks.toReversed()) {
      const { id } = await storage.blockStorage.storeBlockData(again(head));
      if (!chain.shards.includes(head)) expect(id).to.deep.equal(head.id);
    }
  });

  it('gets it from blocks that are skipped, and from an archive unless a block says otherwise', async () => {
    await using storage = await load(await openStore(), [chain.zerostates[1]]);
    const [third, fourth] = rounds[1];
    const seen: unknown[] = [];
    await storage.applyFiles([first, top, master, third].map(again), { onBlock: (id) => void seen.push(id) });
    expect(seen.slice(0, 2)).to.deep.equal([first.id, top.id]);

    const misnamed = { id: { ...top.id, fileHash: hash('sha256', again(top)) }, bytes: again(top) };
    await storage.applyFiles(tonPackage([misnamed, third, { id: fourth.id, bytes: again(fourth) }]));
    for (const head of [top, third, fourth]) expect(idIn(storage, head)).to.deep.equal(head.id);

    const [fifth] = rounds[2];
    await storage.applyBlock(again(fifth));
    await storage.applyFiles(tonPackage([fifth]));
    expect(idIn(storage, fifth)).to.deep.equal(fifth.id);
  });
});

describe("A block with TON's tag and Tycho's tag on its extra", () => {
  it('has a BLAKE3 file hash, unless its extra is laid out as in later Everscale', async () => {
    const [zerostate, { id, prev, update }] = straightChain({ blocks: 1 });
    const root = blockCell({ ...id, minRefMcSeqno: 0 }, prev, update!, []);
    const empty = cell().bit(0).end();
    for (const refCount of [3, 4]) {
      const extra = cell()
        .uint(0x4a33f6fc, 32)
        .ref(...Array(refCount).fill(empty))
        .end();
      const bytes = serialize(root.withRefs(root.refs.with(3, extra)));
      await using storage = await load(await openSimulated(), [zerostate]);
      const expected = refCount === 3 ? Buffer.from(blake3(bytes)).toString('hex') : hash('sha256', bytes);
      expect((await storage.applyBlock(bytes)).fileHash).to.equal(expected);
    }
  });
});

describe('A zerostate whose seqno is above 0', () => {
  it('is named by its own hashes, refers to no masterchain block, and outlives GC by masterchain block', async () => {
    await using storage = await load(await openSimulated(), chain.zerostates);
    const state = withField(first.state, 'minRefMcSeqno', 2 ** 32 - 1);
    await storage.importState(stateBoc(top), { blockId: top.id });
    await load(storage, [master, ...rounds.slice(1, 6).flat()]);
    const id = await storage.importState(serialize(state));
    expect(id).to.deep.equal({
      ...first.id,
      rootHash: state.hashHex,
      fileHash: hash('sha256', serialize(state)),
    });
    {
      using _open = await storage.openState(id);
      expect(storage.shardStateStorage.minRefMcState.seqno).to.equal(undefined);
    }
    const { kept, removed } = await storage.gc({ mcSeqno: 6 });
    expect(kept).to.deep.include({ block: '0:8000000000000000:1', reason: 'a zerostate' });
    expect(removed).to.include('0:8000000000000000:2');
  });
});
