import { execFileSync } from 'node:child_process';
import { appendFileSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { writeBlocks } from '../support/command';
import { expectSound, expectState, failure, seqnos } from '../support/expect';
import { bytesUnder } from '../support/files';
import { tempDir } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { load, openInline } from '../support/stores';

const heads = straightChain({ accounts: 400, blocks: 30, touches: 100 });
const config = { store_shard_state_step: 1 };

describe('GC with compaction', () => {
  it('gives back what earlier steps left on the disk, and says how much', async () => {
    const [root_dir, fresh] = [tempDir(), tempDir()];
    {
      await using storage = await load(await openInline({ root_dir, ...config }), heads.slice(0, 1));
      await storage.applyFiles(writeBlocks(heads.slice(1)), { keep: 1 });
    }
    await using storage = await openInline({ root_dir });
    const cells = () => bytesUnder(join(root_dir, 'cells.0'));
    const before = cells();
    const { removedStates, freedBytes } = await storage.gc({ keep: 1, compact: true });
    expect([removedStates, freedBytes! >= before - cells()]).to.deep.equal([0, true]);
    await expectState(storage, heads[30]);
    await expectSound(storage);

    await using imported = await openInline({ root_dir: fresh });
    await imported.importState(stateBoc(heads[30]));
    expect(cells()).to.be.below(1.5 * bytesUnder(join(fresh, 'cells.0')));
  });
});

describe('On a disk that is really full (needs the right to mount)', () => {
  let mount: string;
  let root_dir: string;
  const fill = () =>
    expect(() => appendFileSync(join(mount, 'filler'), Buffer.alloc(32 << 20))).to.throw('ENOSPC');

  beforeEach(async function () {
    try {
      execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=32m', 'tmpfs', (mount = tempDir())], {
        stdio: 'ignore',
      });
    } catch {
      mount = '';
      this.skip();
    }
    root_dir = join(mount, 'store');
    await (await load(await openInline({ root_dir, ...config }), heads.slice(0, 25))).close();
    fill();
  });
  afterEach(() => mount && execFileSync('umount', ['-l', mount]));

  it('reads work, and GC makes room and puts its reserve back', async () => {
    await using storage = await openInline({ root_dir, ...config });
    await expectState(storage, heads[24]);
    await expectSound(storage);
    const { removedStates, failures, freedBytes } = await storage.gc({ keep: 1, compact: true });
    expect([removedStates, failures]).to.deep.equal([24, []]);
    const { bavail, bsize } = statfsSync(mount);
    expect(bavail * bsize).to.be.above(freedBytes! / 2);
    expect(statSync(join(root_dir, 'reserve')).size).to.be.above(0);
    await load(storage, heads.slice(25, 26));
  });

  it('GC lets a save go on that waits for room', async () => {
    await using storage = await openInline({ root_dir, ...config });
    const saved = storage.applyBlock(heads[25].bytes);
    await storage.gc({ keep: 2 });
    await saved;
    expect(seqnos(storage).at(-1)).to.equal(25);
    await expectSound(storage);
  });

  it('a store that has become read-only can be read and backed up', async () => {
    execFileSync('mount', ['-o', 'remount,ro', mount]);
    await using storage = await openInline({ root_dir });
    expect(await storage.backup(tempDir())).to.deep.equal({ states: 25 });
    await failure(storage.gc({ keep: 1 }), 'FILE_ERROR');
  });

  it('GC says so if the reserve is gone too', async () => {
    execFileSync('rm', [join(root_dir, 'reserve')]);
    fill();
    await using storage = await openInline({ root_dir });
    await failure(storage.gc({ keep: 1, compact: true }), 'DISK_FULL');
    await expectState(storage, heads[0]);
  });
});
