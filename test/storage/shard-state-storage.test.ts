import { Cell } from '@ton/core';
import { expect } from 'chai';
import { formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import type { Head } from '#src/generator/generator';
import { merkleCell, prunedBranch } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { deferred } from '#src/support/promises';
import { World } from '../simulation/world';
import {
  expectAccounts,
  expectSound,
  expectState,
  failure,
  nextEvent,
  recordEvents,
  seqnos,
} from '../support/expect';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated, PARTS } from '../support/stores';

const heads = straightChain({ blocks: 12 });
const updateOf = (head: Head) => serialize(head.update!);
const directSeqnos = (storage) =>
  storage
    .states()
    .filter(({ kind }) => kind === 'direct')
    .map(({ id }) => id.seqno);
const written = (events: any[]) => events.reduce((sum, event) => sum + (event.written ?? 0), 0);

/** Holds up all I/O of one database until the result is called. */
function stall(world: World, part: string) {
  const resumed = deferred();
  world.latency = (name) => (name === part ? resumed.promise : 1);
  return () => resumed.resolve();
}

describe('ShardStateStorage', () => {
  it('stores a tree of cells, and does not write what it shares with the state before', async () => {
    await using storage = await openSimulated();
    const states = storage.shardStateStorage;
    const events = recordEvents(storage);
    const rootOf = (head: Head) => Cell.fromBoc(stateBoc(head))[0];
    expect(await states.storeStateRootIgnoreCache(heads[0].id, rootOf(heads[0]))).to.equal(true);
    const whole = written(events.splice(0));
    expect(
      await states.storeStateIgnoreCache(
        storage.blockHandleStorage.createOrLoadHandle(heads[1].id),
        rootOf(heads[1]),
      ),
    ).to.equal(true);
    expect(written(events)).to.be.within(1, whole / 8);
    expect(await states.storeStateRootIgnoreCache(heads[1].id, rootOf(heads[1]))).to.equal(false);
    await failure(states.storeStateRootIgnoreCache(heads[3].id, rootOf(heads[2])), 'WRONG_BLOCK_ID');
    await storage.gc({ keep: 1 });
    await expectState(storage, heads[1]);
    await expectSound(storage);
  });

  it('stores a loaded state: its own virtual one, or one of another store', async () => {
    await using source = await load(await openSimulated(), heads.slice(0, 4));
    await using target = await openSimulated({ shard_partitions_split_depth: 3 });
    using state = await source.openState(heads[3].id);
    for (const storage of [source, target]) {
      expect(await storage.shardStateStorage.storeStateIgnoreCache(state.id, state)).to.equal(true);
      expect(directSeqnos(storage)).to.include(3);
      await storage.gc({ keep: 1 });
      await expectState(storage, heads[3]);
    }
    await expectAccounts(state, heads[3]);
  });

  it('stores bytes, and looks up root hashes and masterchain ids', async () => {
    const master = straightChain({ workchain: -1, blocks: 2 });
    await using storage = await openSimulated();
    const states = storage.shardStateStorage;
    expect(await states.storeStateBytes(master[1].id, stateBoc(master[1]))).to.equal(master[1].state.hashHex);
    expect(states.loadStateRootHash(formatBlockId(master[1].id))).to.equal(master[1].state.hashHex);
    expect([
      states.loadMcBlockId(1),
      states.loadMcBlockId(2),
      states.loadStateRootHashOpt(master[2].id),
    ]).to.deep.equal([master[1].id, undefined, undefined]);
    await failure(() => states.loadStateRootHash(master[2].id), 'STATE_NOT_FOUND');
  });

  it('matches the next block by state hash after an import with no block id', async () => {
    await using storage = await openSimulated();
    expect(await storage.importState(stateBoc(heads[3]))).to.deep.equal({
      workchain: 0,
      shard: '8000000000000000',
      seqno: 3,
    });
    await storage.applyBlock(heads[4].bytes);
    await expectState(storage, heads[4]);
  });

  it('takes the next blocks while one is written, joins a second call, and has loads join the stores', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated({}, world), heads.slice(0, 5));
    const states = storage.shardStateStorage;
    const events = recordEvents(storage);
    const resume = stall(world, PARTS[1]);
    const begin = (seqno: number) =>
      states.beginStoreNextState(
        heads[seqno - 1].id,
        heads[seqno].id,
        Cell.fromBoc(updateOf(heads[seqno]))[0],
      );
    const pending = [5, 6, 7].map(begin);
    expect(begin(6)).to.equal(pending[1]);
    let isLoaded = false;
    const loading = states.loadState(heads[5].id).finally(() => (isLoaded = true));

    using early = await states.loadStateExt(heads[5].id, { allowIgnoreDirect: true });
    await expectAccounts(early, heads[5]);
    await world.scheduler.sleep(1000);
    expect([isLoaded, seqnos(storage).at(-1)]).to.deep.equal([false, 4]);
    resume();
    using joined = await loading;
    using last = await pending[2].waitReload();
    expect([joined.kind, last.kind]).to.deep.equal(['direct', 'virtual']);
    await expectAccounts(early, heads[5]);
    await expectAccounts(last, heads[7]);
    expect(events.filter(({ type }) => type === 'save.applied')).to.have.length(3);
  });

  it('pushes back on a caller that runs ahead', async () => {
    const long = straightChain({ blocks: 257, touches: 0, accounts: 8 });
    const world = new World(0);
    await using storage = await load(await openSimulated({}, world), [long[0]]);
    const states = storage.shardStateStorage;
    const begin = (head: Head) => states.beginStoreNextState(head.prev[0], head.id, updateOf(head));
    const resume = stall(world, 'main');
    long.slice(1, -1).forEach(begin);
    await failure(() => begin(long.at(-1)!), 'BUSY', 'ready()');
    await world.scheduler.sleep(1000);
    expect(storage.view.actors.state.saves).to.have.length(160);
    resume();
    await states.ready();
    await begin(long.at(-1)!).waitStoreOnly();
    expect(storage.states()).to.have.length(258);
  });

  it('follows a merge when it is given one parent, and checks a state that it is given', async () => {
    const chain = new Chain({ seed: 4, accounts: 10, touches: 2 });
    const blocks = Array.from({ length: 11 }, () => chain.nextRound())
      .flat()
      .filter(({ id }) => id.workchain === 0);
    await using storage = await load(await openSimulated(), [chain.zerostates[1]]);
    const states = storage.shardStateStorage;
    await failure(
      states
        .beginStoreNextState(blocks[0].prev[0], blocks[0].id, updateOf(blocks[0]), Cell.EMPTY)
        .waitStoreOnly(),
      'BAD_UPDATE',
    );
    for (const head of blocks) {
      await states.beginStoreNextState(head.prev[0], head.id, updateOf(head)).waitStoreOnly();
    }

    const merged = blocks.find(({ prev }) => prev.length === 2)!;
    const halves = blocks
      .filter(({ prev, id }) => prev.length === 1 && prev[0].shard !== id.shard)
      .slice(0, 2);
    const connections = storage.blockConnectionStorage;
    expect([
      connections.loadConnection(merged.id, 'prev1'),
      connections.loadConnection(merged.id, 'prev2'),
    ]).to.deep.equal(merged.prev);
    expect([
      connections.loadConnection(halves[0].prev[0], 'next1'),
      connections.loadConnection(halves[0].prev[0], 'next2'),
    ]).to.deep.equal(halves.map(({ id }) => id));
    await expectState(storage, merged);
  });

  it("builds a state from the caller's updates or from stored blocks, at most one step from a pivot", async () => {
    await using storage = await load(await openSimulated({ store_shard_state_step: 3 }), [heads[0]]);
    const states = storage.shardStateStorage;
    const fromCaller = ({ seqno }) => updateOf(heads[seqno]);
    await failure(states.loadStateExt(heads[4].id, {}, fromCaller), 'STATE_NOT_FOUND');
    using built = await states.loadStateExt(heads[3].id, {}, fromCaller);
    await expectAccounts(built, heads[3]);

    await failure(states.loadState(heads[5].id), 'STATE_NOT_FOUND');
    for (const { bytes } of heads.slice(4, 6)) {
      expect(await storage.blockStorage.storeBlockData(bytes, { refByMcSeqno: 7 })).to.include({
        hasData: true,
        hasState: false,
        refByMcSeqno: 7,
      });
    }
    await expectState(storage, heads[5]);
    expect((await storage.blockStorage.loadBlockData(heads[5].id)).equals(heads[5].bytes)).to.equal(true);
  });

  it('takes the right update for a handle after a wrong one', async () => {
    await using storage = await load(await openSimulated(), [heads[0]]);
    const handle = storage.blockHandleStorage.createOrLoadHandle(heads[1].id);
    const store = (update: Buffer) =>
      storage.shardStateStorage.beginStoreNextState(heads[0].id, handle, update).waitStoreOnly();
    const [oldSide, newSide] = heads[1].update!.refs;
    const unknownQueue = newSide.withRefs(newSide.refs.with(0, prunedBranch(heads[9].state, 0)));
    await failure(store(serialize(merkleCell(oldSide, unknownQueue))), 'BAD_UPDATE');
    await store(updateOf(heads[1]));
    await expectState(storage, heads[1]);
  });

  it('reports the most new cells in one save since the last call of metrics()', async () => {
    await using storage = await load(await openSimulated(), heads.slice(0, 2));
    const states = storage.shardStateStorage;
    states.metrics();
    const applied = nextEvent(storage, 'save.applied');
    await storage.applyBlock(heads[2].bytes);
    expect(states.metrics()).to.deep.equal({
      maxNewMcCellCount: 0,
      maxNewScCellCount: ((await applied).event as any).newCells,
    });
    expect(states.metrics()).to.deep.equal({ maxNewMcCellCount: 0, maxNewScCellCount: 0 });
  });

  it('rejects what still waits when the store closes, and finishes it at the next start', async () => {
    const world = new World(0);
    const storage = await load(await openSimulated({ store_shard_state_step: 1 }, world), [heads[0]]);
    world.fault = (name) => (name === PARTS[0] ? new Error('Input/output error') : undefined);
    const waiting = failure(storage.applyBlock(heads[1].bytes), 'CLOSED');
    await nextEvent(storage, 'part.retried');
    await storage.close();
    await waiting;
    await failure(storage.openState(heads[0].id), 'CLOSED');

    world.fault = () => undefined;
    await using reopened = await openSimulated({}, world);
    expect(directSeqnos(reopened)).to.deep.equal([0, 1]);
  });
});
