import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { CellTable } from '../cell/cell-table';
import type { Tree } from '../chain/account-proof';
import type { BlockId } from '../chain/block-id';
import { fileHashOf } from '../chain/file-hash';
import { about } from '../support/errors';

/**
 * The masterchain's zerostate among the files of a node's folder that hold no blocks. It names the first validators, and
 * a store that began with a later state lacks it. Only files with a node's name for it are read, since others may be huge.
 */
export async function findZerostate(paths: readonly string[], id: BlockId): Promise<Tree | undefined> {
  for (const path of paths) {
    const name = basename(path).toLowerCase();
    if (name !== id.fileHash && !name.startsWith('zerostate_-1_')) continue;
    const bytes = await readFile(path).catch((error: unknown) => Promise.reject(about(path, error)));
    if (fileHashOf(bytes, false) !== id.fileHash) continue;
    const table = CellTable.parse(bytes);
    return { table, root: table.root };
  }
  return undefined;
}
