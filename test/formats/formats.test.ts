import { expect } from 'chai';
import { replayLog } from 'shardkeep';
import { Platter } from '../simulation/simulated-level';
import { World } from '../simulation/world';
import { expectSound } from '../support/expect';
import { openSimulated } from '../support/stores';
import recording from './version-1.json';

describe('A store of format version 1', () => {
  it('opens whole, replays, takes the next block and is collected', async () => {
    const world = new World(0);
    for (const [dir, rows] of Object.entries(recording.databases)) {
      world.databases.set(dir, new Platter());
      for (const [key, value] of Object.entries(rows)) {
        world.databases.get(dir)!.synced.set(key, Buffer.from(value, 'base64'));
      }
    }
    await using storage = await openSimulated({}, world);
    expect(storage.states()).to.deep.equal(recording.states);
    expect((await replayLog(await storage.eventLog())).blocks).to.have.length(recording.states.length);
    await expectSound(storage);

    const next = await storage.applyBlock(Buffer.from(recording.nextBlock, 'base64'), { isTopBlock: true });
    expect(storage.shardStateStorage.loadStateRootHash(next)).to.equal(recording.nextStateHash);
    expect((await storage.gc({ keep: 1 })).kept).to.have.length(2);
    await expectSound(storage);
  });
});
