import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { cell } from '#src/generator/builder';
import { Generator } from '#src/generator/generator';
import { stateCell } from '#src/generator/layouts';
import { serialize } from '#src/generator/serialize';
import { nativePlatform } from '#src/storage/platform';
import type { Thread } from '#src/threads/thread';
import { World } from '../simulation/world';
import { expectAccounts, expectSound, expectState, nextEvent, seqnos } from '../support/expect';
import { tempDir } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated, PARTS, QUIET } from '../support/stores';

const heads = straightChain({ blocks: 12 });

describe('Supervision', () => {
  it('replaces a real worker that dies, when idle and in the middle of a save', async () => {
    const threads: Thread[] = [];
    const platform = {
      ...nativePlatform,
      startThread: (options) => threads[threads.push(nativePlatform.startThread(options)) - 1],
    };
    await using storage = await load(
      await CoreStorage.openOn(platform, { root_dir: tempDir() }, { logger: QUIET }),
      heads.slice(0, 4),
    );
    using virtual = await storage.openState(heads[3].id);
    const started = threads.length;
    await threads[0].stop();
    await expectAccounts(virtual, heads[3]);

    await storage.applyBlock(heads[4].bytes);
    void nextEvent(storage, 'save.applied').then(() => threads.at(-1)!.stop());
    await load(storage, heads.slice(5));
    expect(threads).to.have.length(started + 2);
    await expectState(storage, heads[12]);
    await expectSound(storage);
  });

  it('stops with a clear message on a full disk, and goes on when there is room', async () => {
    const world = new World(0);
    const warnings: string[] = [];
    await using storage = await load(
      await openSimulated({}, world, { logger: { info() {}, warn: (text) => warnings.push(text) } }),
      heads.slice(0, 5),
    );
    world.fault = () => new Error('IO error: 000003.log: No space left on device');
    let isSaved = false;
    const saving = storage.applyBlock(heads[5].bytes).then(() => (isSaved = true));
    await world.scheduler.sleep(60_000);
    expect(isSaved).to.equal(false);
    expect(warnings[0]).to.match(/no room to write.*Free some space/);
    await expectState(storage, heads[4]);

    world.fault = () => undefined;
    await saving;
    await expectState(storage, heads[5]);
  });
});

describe('Recovery', () => {
  /** Cuts the power while one partition has not written its share. */
  async function crashDuring(save: (storage: CoreStorage) => Promise<unknown>) {
    const world = new World(0);
    const process = world.boot();
    const storage = await load(
      await CoreStorage.openOn(process.platform, { root_dir: '/store' }, { logger: QUIET }),
      heads.slice(0, 5),
    );
    world.latency = (name) => (name === PARTS[3] ? new Promise<void>(() => {}) : 1);
    void save(storage);
    await world.scheduler.sleep(1000);
    process.crash();
    world.latency = () => 1;
    return world;
  }

  it('finishes a save, and does not write the parts that have their marker', async () => {
    const world = await crashDuring((storage) => storage.applyBlock(heads[5].bytes));
    const before = world.rows(PARTS[0]);
    await using storage = await openSimulated({}, world);
    expect(storage.states().at(-1)).to.include({ block: '0:8000000000000000:5', kind: 'direct' });
    expect(world.rows(PARTS[0])).to.deep.equal(before);
    const saved = (await storage.eventLog())
      .map((line) => JSON.parse(line))
      .filter(({ type, key }) => type === 'part.saved' && key.includes(':5#'));
    expect(saved.filter(({ written }) => written > 0).map(({ part }) => part)).to.deep.equal([PARTS[3]]);
    await expectSound(storage);
  });

  it('undoes an import', async () => {
    const world = await crashDuring((storage) => storage.importState(stateBoc(heads[9])));
    expect(world.rows(PARTS[0], 'shard_states/').size).to.equal(2);
    await using storage = await openSimulated({}, world);
    expect([seqnos(storage), world.rows(PARTS[0], 'shard_states/').size]).to.deep.equal([[0, 1, 2, 3, 4], 1]);
    await expectSound(storage);
  });

  it('deletes the pages of a large import that never got its marker, and takes it the next time', async () => {
    const generator = new Generator({ seed: 1 });
    const tree = (depth: number) =>
      cell()
        .bytes(generator.random.bytes(127))
        .ref(...(depth > 0 ? [0, 1, 2, 3].map(() => tree(depth - 1)) : []))
        .end();
    const large = stateCell({ ...heads[1].id, minRefMcSeqno: 0 }, undefined, [tree(7), tree(6)]);
    const world = new World(0);
    const process = world.boot();
    const doomed = await CoreStorage.openOn(process.platform, { root_dir: '/store' }, { logger: QUIET });
    void doomed.importState(serialize(large));
    while (world.rows('main', 'cells/').size === 0) await world.scheduler.sleep(1);
    process.crash();

    // The cache is far smaller than the state, so the reads below evict as they go.
    await using storage = await openSimulated({ cells_cache_size: 0 }, world);
    expect([storage.states(), world.rows('main').size]).to.deep.equal([[], 1]);
    using state = await storage.openState(await storage.importState(serialize(large)));
    const table = CellTable.parse(await state.root.toBoc());
    expect(table.hashOf(table.root)).to.equal(large.hashHex);
    await expectSound(storage);
  });

  it('finishes a GC step', async () => {
    const world = await crashDuring((storage) => storage.gc({ keep: 0 }));
    expect(world.rows(PARTS[3], 'shard_states/').size).to.equal(1);
    await using storage = await openSimulated({}, world);
    expect([storage.states(), world.rows(PARTS[3]).size]).to.deep.equal([[], 1]);
  });
});
