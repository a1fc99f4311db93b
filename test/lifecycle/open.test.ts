import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { run } from '../support/command';
import { expectSound, expectState, failure, seqnos } from '../support/expect';
import { filesIn, fingerprint } from '../support/files';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openInline, openStore, PARTS, storeWith } from '../support/stores';

const heads = straightChain({ blocks: 9 });

/** Written in three runs, so that it has tables as well as logs. */
async function stored() {
  const root_dir = tempDir();
  for (const first of [0, 3, 6]) {
    await using storage = await openInline({
      root_dir,
      shard_partitions_split_depth: 1,
      store_shard_state_step: 1,
    });
    await load(storage, heads.slice(first, first + 3));
    await storage.gc({ keep: 4 });
  }
  return root_dir;
}

describe('Opening a store', () => {
  it('changes no file, and nor do reads and verify', async () => {
    const root_dir = await stored();
    cpSync(join(root_dir, 'cells.0'), join(root_dir, 'cells.20260101'), { recursive: true });
    const before = fingerprint(root_dir);
    {
      await using storage = await openInline({ root_dir });
      await expectState(storage, heads[8]);
      await expectSound(storage);
    }
    expect(fingerprint(root_dir)).to.deep.equal(before);
  });

  it('with another split depth is refused, and the error points to repartition', async () => {
    const dir = await storeWith([heads[0]], { shard_partitions_split_depth: 1 });
    await failure(
      openStore({ root_dir: dir, shard_partitions_split_depth: 3 }),
      'SPLIT_DEPTH_MISMATCH',
      'depth 1',
      'repartition',
    );
    await using storage = await openStore({ root_dir: dir });
    expect(storage.splitDepth).to.equal(1);
  });

  it('that is open is refused, in this process and then still in another', async () => {
    const dir = tempDir();
    await using _storage = await openStore({ root_dir: dir });
    await failure(openStore({ root_dir: dir }), 'STORE_LOCKED', dir);
    const { status, stderr } = await run(['gc', '--keep', '1', '--db', dir]);
    expect(status).to.equal(1);
    expect(stderr).to.include('STORE_LOCKED');
  });

  it('creates nothing where it is told not to, or where the configuration is wrong', async () => {
    const dir = join(tempDir(), 'typo');
    await failure(openStore({ root_dir: dir }, { create: false }), 'STORE_NOT_FOUND', dir);
    await failure(
      openStore({ root_dir: dir, part_dirs: { '4000000000000000': tempDir() } }),
      'BAD_CONFIG',
      PARTS[0],
    );
    expect(existsSync(dir)).to.equal(false);
  });

  it("does not adopt a folder with someone else's files where it deletes its own", async () => {
    const dir = tempDir();
    mkdirSync(join(dir, 'scratch'));
    writeFileSync(join(dir, 'scratch/thesis.txt'), '');
    await failure(openStore({ root_dir: dir }), 'DATABASE_FOREIGN', 'scratch');
    expect(existsSync(join(dir, 'scratch/thesis.txt'))).to.equal(true);
  });

  it('is refused while any one file is missing, and putting that back is enough', async () => {
    const [root_dir, away] = [await stored(), join(tempDir(), 'away')];
    const before = fingerprint(root_dir);
    for (const name of filesIn(root_dir).filter((path) => /CURRENT|MANIFEST|\.ldb|\.log/.test(path))) {
      renameSync(join(root_dir, name), away);
      await failure(openInline({ root_dir }), 'DAMAGED', name.split('/').at(-1)!, 'shardkeep repair');
      renameSync(away, join(root_dir, name));
    }
    expect(fingerprint(root_dir)).to.deep.equal(before);
    await using storage = await load(await openInline({ root_dir }), heads.slice(9));
    await expectSound(storage);
  });
});

describe('A flipped bit in a key', () => {
  async function flipped(key: string, which: 'find' | 'findLast') {
    const root_dir = await stored();
    const table = join(
      root_dir,
      filesIn(root_dir)[which]((name) => /c0+\/.*\.ldb$/.test(name))!,
    );
    const bytes = readFileSync(table);
    bytes[bytes.indexOf(key) + key.length - 1] ^= 1;
    writeFileSync(table, bytes);
    return root_dir;
  }

  it('of a row that has an older version is found before GC frees anything', async () => {
    const root_dir = await flipped('regions/00000000000', 'findLast');
    const before = fingerprint(root_dir);
    const collect = async () => {
      await using storage = await openInline({ root_dir });
      await storage.gc({ keep: 1 });
    };
    await failure(collect(), 'DAMAGED', 'c000000000000000');
    expect(fingerprint(root_dir)).to.deep.equal(before);
  });

  it('that no read has met yet stops GC and saves, so that no compaction meets it', async () => {
    await using storage = await openInline({ root_dir: await flipped('cells/0', 'find') });
    await failure(storage.gc({ keep: 1 }), 'DAMAGED', 'c000000000000000');
    await failure(storage.applyBlock(heads[9].bytes), 'DAMAGED', 'c000000000000000');
    expect(seqnos(storage)).to.deep.equal([5, 6, 7, 8]);
  });
});
