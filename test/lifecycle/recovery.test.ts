import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { cell } from '#src/generator/builder';
import { Generator } from '#src/generator/generator';
import { stateCell } from '#src/generator/layouts';
import { serialize } from '#src/generator/serialize';
import { World } from '../simulation/world';
import { expectSound, expectState, failure, seqnos } from '../support/expect';
import { tempFile } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated, PARTS, QUIET } from '../support/stores';

const heads = straightChain({ blocks: 12 });

/** A store in a new world, and the way to cut its power. */
async function doomedStore(blocks = 0) {
  const world = new World(0);
  const process = world.boot();
  const storage = await CoreStorage.openOn(process.platform, { root_dir: '/store' }, { logger: QUIET });
  return { world, process, doomed: await load(storage, heads.slice(0, blocks)) };
}

describe('Recovery', () => {
  /** Cuts the power while one partition has not written its share. */
  async function crashDuring(save: (storage: CoreStorage) => Promise<unknown>) {
    const { world, process, doomed } = await doomedStore(5);
    world.latency = (name) => (name === PARTS[3] ? new Promise<void>(() => {}) : 1);
    void save(doomed);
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

  it('lists no state for an unfinished import, and leaves what it wrote to GC', async () => {
    const world = await crashDuring((storage) => storage.importState(stateBoc(heads[9])));
    expect(world.rows(PARTS[0], 'shard_states/').size).to.equal(2);
    await using storage = await openSimulated({}, world);
    await expectSound(storage);
    await storage.gc({ keep: 9 });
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
    const { world, process, doomed } = await doomedStore();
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

  it('finishes a release that takes several commits, and frees every page', async () => {
    let serial = 0;
    const tree = (depth: number) =>
      cell()
        .uint(serial++, 24)
        .ref(...(depth > 0 ? [0, 1, 2, 3].map(() => tree(depth - 1)) : []))
        .end();
    const large = stateCell({ ...heads[1].id, minRefMcSeqno: 0 }, undefined, [
      tree(9),
      tree(8),
      tree(8),
      tree(8),
    ]);
    const { world, process, doomed } = await doomedStore();
    await doomed.importState(tempFile(serialize(large)));
    void doomed.gc({ keep: 0 });
    while (world.rows('main', 'shard_states/').size > 0) await world.scheduler.sleep(1);
    process.crash();
    const [head] = world.rows('main', 'head/').values();
    expect(JSON.parse(head.subarray(0, -4).toString()).summary.releasing).not.to.deep.equal([]);

    await using storage = await openSimulated({}, world);
    expect([(await expectSound(storage)).cells, world.rows('main').size]).to.deep.equal([0, 1]);
  });

  it('finishes a GC step', async () => {
    const world = await crashDuring((storage) => storage.gc({ keep: 0 }));
    expect(world.rows(PARTS[3], 'shard_states/').size).to.equal(1);
    await using storage = await openSimulated({}, world);
    expect([storage.states(), world.rows(PARTS[3]).size]).to.deep.equal([[], 1]);
  });
});

describe('Recovery of a virtual state whose save resolved just before the crash', () => {
  const commitsOf = (world: World) => parseInt([...world.rows('journal', 'head/').keys()][0].slice(5), 16);

  async function crashed(before = async (_storage: CoreStorage, _world: World) => {}) {
    const { world, process, doomed } = await doomedStore(7);
    await before(doomed, world);
    const commits = commitsOf(world);
    await doomed.applyBlock(heads[7].bytes);
    process.crash();
    expect(commitsOf(world)).to.equal(commits + 1);
    return world;
  }

  it('applies its block again', async () => {
    await using storage = await openSimulated({}, await crashed());
    expect(storage.states().at(-1)).to.include({ block: '0:8000000000000000:7', kind: 'virtual' });
    await expectState(storage, heads[7]);
    await expectSound(storage);
  });

  it('lists it when the open returns, even if the journal cannot be written', async () => {
    const failing = (database: string) => (name: string, action: string) =>
      name === database && action === 'write' ? new Error('No space left on device') : undefined;
    // What this step leaves gives the open something to flush.
    const world = await crashed(async (storage, faulty) => {
      faulty.fault = failing(PARTS[0]);
      await storage.gc({ keep: 1 });
      await faulty.scheduler.sleep(100);
    });
    world.fault = failing('journal');
    await using storage = await openSimulated({}, world);
    expect(seqnos(storage)).to.deep.equal([5, 6, 7]);
  });

  it('has it again once a partition that failed during the open is back', async () => {
    const world = await crashed(async (storage, faulty) => {
      faulty.fault = (name, action) =>
        name === PARTS[0] && action === 'write' ? new Error('I/O error') : undefined;
      await storage.gc({ keep: 1 });
      await faulty.scheduler.sleep(100);
    });
    let opens = 0;
    world.fault = (name) => (name === PARTS[0] && opens++ > 0 ? new Error('I/O error') : undefined);
    world.latency = (name) => (name === 'thread' ? 20 : 1);
    await using storage = await openSimulated({}, world);
    expect(seqnos(storage)).to.deep.equal([5, 6]);
    await storage.gc({ keep: 1 });
    world.fault = () => undefined;
    await expectState(storage, heads[7]);
  });

  it('refuses to open while its block is damaged, and has the state once that is put right', async () => {
    const world = await crashed();
    const [key, row] = [...world.rows('journal', 'data/')].at(-1)!;
    row[9] ^= 1;
    await failure(openSimulated({}, world), 'DAMAGED', 'save of 0:8000000000000000:7', key);
    row[9] ^= 1;
    await using storage = await openSimulated({}, world);
    await expectState(storage, heads[7]);
  });
});
