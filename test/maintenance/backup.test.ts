import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { World } from '../simulation/world';
import { runJson } from '../support/command';
import { expectSound, expectState, failure, seqnos } from '../support/expect';
import { filesIn } from '../support/files';
import { tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { inlinePlatform } from '../support/inline-threads';
import { load, openInline, openSimulated, openStore, PARTS, QUIET, storeWith } from '../support/stores';

const heads = straightChain({ blocks: 24, ballast: true });

describe('A backup', () => {
  it('has every block that was done when it began, while blocks and GC go on', async () => {
    await using storage = await openStore({
      part_dirs: { [PARTS[1]]: tempDir() },
      store_shard_state_step: 2,
    });
    const backups: Promise<{ root_dir: string; done: number; states: number }>[] = [];
    for (const [done, head] of heads.entries()) {
      await load(storage, [head]);
      const root_dir = join(tempDir(), 'new');
      if (done % 5 === 1) {
        backups.push(storage.backup(root_dir).then(({ states }) => ({ root_dir, done, states })));
      }
      await storage.gc({ keep: 2 });
    }
    for (const { root_dir, done, states } of await Promise.all(backups)) {
      await using copy = await openInline({ root_dir });
      expect(seqnos(copy)).to.have.length(states);
      expect(seqnos(copy).at(-1)).to.be.at.least(done);
      for (const seqno of seqnos(copy)) await expectState(copy, heads[seqno]);
      await expectSound(copy);
    }
    await expectSound(storage);
  });

  it('opens whole at whatever moment of a save or a GC step it is taken', async () => {
    const small = straightChain({ blocks: 4, accounts: 20 });
    for (let seed = 0; seed < 25; seed++) {
      const world = new World(seed);
      world.latency = () => world.random.below(6);
      await using storage = await load(
        await openSimulated({ store_shard_state_step: 1 }, world),
        small.slice(0, 3),
      );
      const work = load(storage, small.slice(3, 4)).then(() => storage.gc({ keep: 1 }));
      await world.scheduler.sleep(4 * seed);
      await Promise.all([work, storage.backup('/copy')]);
      await using copy = await openSimulated({ root_dir: '/copy' }, world);
      await expectState(copy, small[seqnos(copy).at(-1)!]);
      await expectSound(copy);
    }
  });

  it('is made by the command, and refuses a folder that is in use or inside the store', async () => {
    const [root_dir, out] = [await storeWith(heads.slice(0, 7)), tempDir()];
    expect(await runJson(['backup', '--db', root_dir, '--out', out])).to.deep.equal({ states: 7 });
    await using storage = await openInline({ root_dir });
    await failure(storage.backup(out), 'BAD_ARGUMENT', out, 'not empty');
    await failure(storage.backup(join(root_dir, 'scratch/copy')), 'BAD_ARGUMENT', 'inside the store');
    await failure(storage.backup(tempFile('')), 'FILE_ERROR');
    await failure(storage.backup(join(out, 'no'), { signal: AbortSignal.abort() }), 'ABORTED');
    expect(existsSync(join(out, 'no'))).to.equal(false);
  });

  it('leaves nothing if it is stopped while the copy is being checked', async () => {
    const [out, stop] = [tempDir(), new AbortController()];
    const startThread: typeof inlinePlatform.startThread = (options) => {
      if (existsSync(join(out, 'journal'))) stop.abort();
      return inlinePlatform.startThread(options);
    };
    await using storage = await CoreStorage.openOn(
      { ...inlinePlatform, startThread },
      { root_dir: tempDir() },
      { logger: QUIET },
    );
    await load(storage, heads.slice(0, 2));
    await failure(storage.backup(out, { signal: stop.signal }), 'ABORTED');
    await storage.close();
    expect(readdirSync(out)).to.deep.equal([]);
  });

  it("is refused with the original's part_dirs, until its own partition has been moved there", async () => {
    const [root_dir, part_dirs] = [tempDir(), { [PARTS[1]]: tempDir() }];
    {
      await using storage = await load(await openInline({ part_dirs }), heads.slice(0, 1));
      const outcomes = await Promise.allSettled([storage.backup(root_dir), storage.backup(root_dir)]);
      expect(outcomes.map(({ status }) => status)).to.have.members(['fulfilled', 'rejected']);
    }
    await failure(openInline({ root_dir, part_dirs }), 'BAD_CONFIG', 'is a backup');
    rmSync(part_dirs[PARTS[1]], { recursive: true });
    renameSync(join(root_dir, 'cells.0', PARTS[1]), part_dirs[PARTS[1]]);
    await using restored = await openInline({ root_dir, part_dirs });
    await expectState(restored, heads[0]);
  });

  it('of a damaged store fails, names the file, and leaves only what was there', async () => {
    const [root_dir, out] = [await storeWith(heads.slice(0, 3)), tempDir()];
    const path = join(
      root_dir,
      filesIn(root_dir).find((name) => name.endsWith('.block'))!,
    );
    writeFileSync(path, readFileSync(path).subarray(1));
    await using storage = await openInline({ root_dir });
    mkdirSync(join(out, 'lost+found'));
    await failure(storage.backup(out), 'DAMAGED', path);
    expect(readdirSync(out)).to.deep.equal(['lost+found']);
  });
});
