import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { withStoreForImport } from '#src/cli/unused-store';
import { failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { openStore, QUIET } from '../support/stores';

const [{ id, bytes }] = straightChain({ blocks: 0 });
const ONE_THREAD = { cell_storage_threads: 1 };

function run(dir: string, depth: number, task: (storage: CoreStorage) => Promise<unknown>, more = {}) {
  const config = { root_dir: dir, shard_partitions_split_depth: depth, ...ONE_THREAD, ...more };
  return withStoreForImport(config, QUIET, async (opening) => {
    await using storage = await opening;
    await task(storage);
    return storage.splitDepth;
  });
}

const good = (storage: CoreStorage) => storage.importState(bytes);
const junk = (storage: CoreStorage) => storage.importState(Buffer.from('junk'));

describe('A first import that fails', () => {
  it('leaves no store behind, even if it fails after its last cell', async () => {
    const dir = join(tempDir(), 'db');
    const blockId = { ...id, rootHash: id.fileHash };
    await failure(
      run(dir, 1, (storage) => storage.importState(bytes, { blockId })),
      'WRONG_BLOCK_ID',
    );
    expect(existsSync(dir)).to.equal(false);
  });

  it("removes nothing but its own files, in a partition's folder too", async () => {
    const dirs = [tempDir(), tempDir()];
    for (const dir of dirs) writeFileSync(join(dir, 'notes'), 'mine');
    await failure(run(dirs[0], 1, junk, { part_dirs: { '4000000000000000': dirs[1] } }), 'UNKNOWN_FORMAT');
    expect(dirs.map((dir) => readdirSync(dir))).to.deep.equal([['notes'], ['notes']]);
  });

  it('keeps the states that it stored before it failed', async () => {
    const dir = tempDir();
    await failure(
      run(dir, 0, (storage) => good(storage).then(() => junk(storage))),
      'UNKNOWN_FORMAT',
    );
    await failure(run(dir, 1, good), 'SPLIT_DEPTH_MISMATCH');
  });

  it('keeps a store that it did not create, which takes another depth until it has held a state', async () => {
    const dir = tempDir();
    await (await openStore({ root_dir: dir, shard_partitions_split_depth: 0, ...ONE_THREAD })).close();
    await failure(run(dir, 0, junk), 'UNKNOWN_FORMAT');
    expect(readdirSync(dir)).to.include('journal');
    expect(await run(dir, 1, (storage) => good(storage).then(() => storage.gc({ keep: 0 })))).to.equal(1);
    await failure(run(dir, 0, good), 'SPLIT_DEPTH_MISMATCH');
  });
});
