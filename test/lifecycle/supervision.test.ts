import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { nativePlatform } from '#src/engine/platform';
import type { Thread } from '#src/workers/thread';
import { World } from '../simulation/world';
import { expectAccounts, expectSound, expectState, nextEvent } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openSimulated, QUIET } from '../support/stores';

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
