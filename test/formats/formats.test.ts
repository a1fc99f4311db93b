import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { CoreStorage, replayLog } from 'shardkeep';
import type { Head } from '#src/generator/generator';
import { Platter } from '../simulation/simulated-level';
import { World } from '../simulation/world';
import { expectSound, expectState } from '../support/expect';
import { tempDir } from '../support/folders';
import { openSimulated, openStore, QUIET } from '../support/stores';
import { mixedHistory } from './mixed-history';
import files from './version-1-files.json';
import recording from './version-1.json';

function recordedWorld(seed = 0) {
  const world = new World(seed);
  for (const [dir, rows] of Object.entries(recording.databases)) {
    world.databases.set(dir, new Platter());
    for (const [key, value] of Object.entries(rows)) {
      world.databases.get(dir)!.synced.set(key, Buffer.from(value, 'base64'));
    }
  }
  return world;
}

describe('A store of format version 1', () => {
  it('opens whole, replays, takes the next block and is collected', async () => {
    const world = recordedWorld();
    await using storage = await openSimulated({}, world);
    expect(storage.states()).to.deep.equal(recording.states);
    expect((await replayLog(await storage.eventLog())).blocks).to.have.length(recording.states.length);
    await expectSound(storage);

    const next = await storage.applyBlock(Buffer.from(recording.nextBlock, 'base64'), { isTopBlock: true });
    expect(storage.shardStateStorage.loadStateRootHash(next)).to.equal(recording.nextStateHash);
    expect((await storage.gc({ keep: 1 })).kept).to.have.length(2);
    await expectSound(storage);
  });

  it('is whole after a power failure at any moment of its migration', async () => {
    const migrated = new Set<boolean>();
    for (let moment = 0; moment < 60; moment++) {
      const world = recordedWorld(moment);
      const process = world.boot();
      const first = await CoreStorage.openOn(process.platform, { root_dir: '/store' }, { logger: QUIET });
      void first.applyBlock(Buffer.from(recording.nextBlock, 'base64'), { isTopBlock: true });
      await world.scheduler.sleep(moment);
      process.crash();
      migrated.add(world.rows('journal', 'blocks/').size === 0);

      await using storage = await openSimulated({}, world);
      expect(storage.states()).to.deep.include.members(recording.states);
      await storage.applyBlock(Buffer.from(recording.nextBlock, 'base64'), { isTopBlock: true });
      await storage.gc({ keep: 1 });
      await expectSound(storage);
    }
    expect([...migrated]).to.deep.equal([false, true]);
  });

  it('that release 0.1.0 wrote, with orphans and two networks, learns its chain and keeps each network', async () => {
    const dir = tempDir();
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), gunzipSync(Buffer.from(content, 'base64')));
    }
    const { zerostates, blocks, orphans, foreign, later } = mixedHistory();
    const hashes = (heads: Head[]) => heads.map(({ state }) => state.hashHex);
    const marked = (storage: CoreStorage, mark?: string) =>
      storage.states().flatMap(({ offChain, stateHash }) => (offChain === mark ? stateHash : []));
    for (const head of later) {
      await using storage = await openStore({ root_dir: dir });
      expect(marked(storage, 'orphan')).to.have.members(hashes(orphans));
      expect(marked(storage, 'foreign')).to.deep.equal(hashes([foreign]));
      for (const stored of [...zerostates, ...blocks, foreign]) await expectState(storage, stored);
      await storage.applyBlock(head.bytes, { isTopBlock: true });
    }
    await using storage = await openStore({ root_dir: dir });
    await storage.gc({ keep: 1 });
    expect(storage.states().map(({ stateHash }) => stateHash)).to.have.members(hashes([...later, foreign]));
    await expectSound(storage);
  });
});
