import { rmSync } from 'node:fs';
import { expect } from 'chai';
import { CoreStorage, replayLog } from 'shardkeep';
import { World } from '../simulation/world';
import { expectSound, expectState, failure, nextEvent, recordEvents } from '../support/expect';
import { tempFile } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { splitState } from '../support/split';
import { openSimulated, PARTS, QUIET } from '../support/stores';

const [, head, next] = straightChain({ accounts: 150, blocks: 2, oddities: true });
const FORMS = { whole: [stateBoc(head)], split: splitState(head, 4).files };

/** The power fails once the import has written this many markers. */
async function interrupted(inputs: Buffer[], depth: number, markers: number, world = new World(markers)) {
  const process = world.boot();
  const config = { root_dir: '/store', shard_partitions_split_depth: depth };
  const doomed = await CoreStorage.openOn(process.platform, config, { logger: QUIET });
  void doomed.importState(inputs);
  while (markerCount(world) < markers) await world.scheduler.sleep(1);
  process.crash();
  return world;
}

function markerCount({ databases }: World) {
  const keys = [...databases.values()].flatMap(({ synced }) => [...synced.keys()]);
  return keys.filter((key) => key.startsWith('shard_states/')).length;
}

describe('An interrupted import', () => {
  for (const [form, depth, markers] of [
    ['whole', 2, 2],
    ['split', 0, 9],
    ['split', 2, 5],
    ['split', 4, 7],
    ['split', 5, 11],
  ] as const) {
    it(`of a ${form} state at depth ${depth} goes on from what it had finished`, async () => {
      const world = await interrupted(FORMS[form], depth, markers);
      await using storage = await openSimulated({}, world);
      const kept = (await expectSound(storage)).cells;
      const pages = (name: string) => world.rows(name, 'cells/');
      const names = ['main', ...[...storage.parts.values()].map(({ shard }) => shard.shard)];
      const before = names.map(pages);
      expect([storage.states(), kept > 0]).to.deep.equal([[], true]);

      const progress: number[] = [];
      await storage.importState(FORMS[form], { onProgress: (cells) => progress.push(cells) });
      expect(progress[0]).to.equal(kept);
      await expectState(storage, head);
      // No page was deleted or written again.
      names.forEach((name, nth) => expect([...pages(name)]).to.deep.include.members([...before[nth]]));

      await using undisturbed = await openSimulated({ shard_partitions_split_depth: depth });
      await undisturbed.importState(FORMS[form]);
      expect((await expectSound(storage)).cells).to.equal((await expectSound(undisturbed)).cells);
      await storage.applyBlock(next.bytes);
      expect((await replayLog(await storage.eventLog())).blocks).to.have.length(2);
    });
  }

  it('goes on after a close, and after a second interruption', async () => {
    const world = await interrupted(FORMS.split, 2, 3);
    const second = await openSimulated({}, world);
    const closed = failure(second.importState(FORMS.split), 'CLOSED');
    await nextEvent(second, 'part.saved');
    await second.close();
    await closed;

    await using storage = await openSimulated({}, world);
    const events = recordEvents(storage);
    await storage.importState(FORMS.split);
    expect(events.filter(({ written }) => written === 0)).to.not.deep.equal([]);
    await expectState(storage, head);
    await expectSound(storage);
  });

  it('is dropped by gc, and not by a dry run or by the failure of another import', async () => {
    const world = await interrupted(FORMS.split, 2, 5);
    await using storage = await openSimulated({}, world);
    const { cells } = await expectSound(storage);
    const abort = new AbortController();
    void nextEvent(storage, 'part.saved').then(() => abort.abort());
    await failure(storage.importState(stateBoc(next), abort), 'ABORTED');
    expect((await storage.gc({ keep: 5, dryRun: true })).unfinishedImports).to.deep.equal([
      '0:8000000000000000:1',
    ]);
    expect((await expectSound(storage)).cells).to.equal(cells);

    await storage.gc({ keep: 5 });
    expect(PARTS.map((part) => world.rows(part).size)).to.deep.equal([1, 1, 1, 1]);
    expect(await storage.gc({ keep: 5 })).to.not.have.property('unfinishedImports');
  });

  it('is undone whole when the run that goes on with it is aborted', async () => {
    const world = await interrupted(FORMS.split, 2, 5);
    await using storage = await openSimulated({}, world);
    const abort = new AbortController();
    void nextEvent(storage, 'part.saved').then(() => abort.abort());
    await failure(storage.importState(FORMS.split, abort), 'ABORTED');
    expect(markerCount(world)).to.equal(0);
  });

  it('keeps what it had finished when a file can no longer be read', async () => {
    const paths = FORMS.split.map((bytes) => tempFile(bytes));
    await using storage = await openSimulated({ shard_partitions_split_depth: 0 });
    void nextEvent(storage, 'save.applied').then(() => rmSync(paths.at(-1)!));
    await failure(storage.importState(paths), 'FILE_ERROR', paths.at(-1)!);
    const { main, unfinishedImports } = await storage.stats();
    expect([main.cells > 0, unfinishedImports]).to.deep.equal([true, ['0:8000000000000000:1']]);

    const progress: number[] = [];
    await storage.importState(FORMS.split, { onProgress: (cells) => progress.push(cells) });
    expect(progress[0]).to.be.above(0);
    await expectSound(storage);
  });

  it('is not mistaken for another state of the same block', async () => {
    const [, fork] = straightChain({ seed: 2, accounts: 150, blocks: 1 });
    await using storage = await openSimulated({}, await interrupted(FORMS.whole, 2, 2));
    await storage.importState(stateBoc(fork));
    await expectState(storage, fork);
  });
});

describe('An import', () => {
  it('is refused before it starts if the disk has no room for it', async () => {
    const world = new World(0);
    await using storage = await openSimulated({}, world);
    const events = recordEvents(storage);
    world.freeBytes = stateBoc(head).length / 2;
    await failure(storage.importState(FORMS.split), 'DISK_FULL', /needs at least .* kB .* has .* kB free/);
    expect(events).to.deep.equal([]);
  });

  it('is not touched by a GC step that runs beside it', async () => {
    await using storage = await openSimulated();
    await storage.importState(stateBoc(next));
    const imported = storage.importState(FORMS.split);
    await nextEvent(storage, 'part.saved');
    await storage.gc({ keep: 0 });
    await imported;
    await expectState(storage, head);
    await expectSound(storage);
  });
});
