// !merkle_update#04 old_hash:bits256 new_hash:bits256 old_depth:uint16 new_depth:uint16 old:^X new:^X
//
// Inside an update, a pruned branch is either a placeholder for a cell of the old tree, or data that a
// contract holds. Its level tells which, against the "nesting": the number of Merkle cells between it and
// the update. The cell that an update's cell stands for has the same digest, cut off above that level.

import { ShardkeepError } from '../support/errors';
import { hexAt } from './bytes';
import type { CellTable } from './cell-table';
import {
  type CellSource,
  type CellView,
  isMerkleType,
  MAX_LEVEL,
  MERKLE_UPDATE,
  PRUNED_BRANCH,
} from './cell-view';
import { digestBytes, HASH_BYTES, maskUpTo } from './digest';

export interface MerkleUpdate {
  oldHash: string;
  newHash: string;
  oldRoot: number;
  newRoot: number;
}

/** The nesting to give for a tree that is not part of an update. At this nesting, no pruned branch is a placeholder. */
export const VERBATIM = MAX_LEVEL;

export function readMerkleUpdate(source: CellSource, index: number): MerkleUpdate {
  const cell = source.load(index);
  if (
    cell.type !== MERKLE_UPDATE ||
    cell.refCount !== 2 ||
    cell.d2 < 2 * (1 + 2 * HASH_BYTES) ||
    cell.mask !== 0
  ) {
    throw new ShardkeepError('BAD_UPDATE', 'The state update is not a whole Merkle update cell.');
  }
  return {
    oldHash: hexAt(cell.view, cell.dataAt + 1, HASH_BYTES),
    newHash: hexAt(cell.view, cell.dataAt + 1 + HASH_BYTES, HASH_BYTES),
    oldRoot: cell.refs[0],
    newRoot: cell.refs[1],
  };
}

export function isPlaceholder(cell: CellView, nesting: number): boolean {
  return cell.type === PRUNED_BRANCH && cell.mask >> nesting === 1;
}

export function nestingBelow(cell: CellView, nesting: number): number {
  return nesting < MAX_LEVEL && isMerkleType(cell.type) ? nesting + 1 : nesting;
}

/** A cell's identity is a string that is equal for two cells exactly when they stand for the same cell. */
export function identityOf(table: CellTable, index: number, nesting: number): string {
  const at = table.digestAt[index];
  const mask = maskUpTo(table.digests.getUint8(at), nesting);
  return mask + hexAt(table.digests, at + 1, digestBytes(mask) - 1);
}

/** The same identity, from a whole digest. */
export function identityOfDigest(digests: DataView, at: number): string {
  const mask = maskUpTo(digests.getUint8(at), MAX_LEVEL);
  return mask + hexAt(digests, at + 1, digestBytes(mask) - 1);
}

/** Finds cells on the old side of an update by identity. A path has one digit for each reference taken. */
export function findPaths(
  table: CellTable,
  oldRoot: number,
  wanted: ReadonlySet<string>,
): Map<string, string> {
  const paths = new Map<string, string>();
  const seen = new Uint8Array(table.header.cellCount);
  // Comparing a word of the hash first avoids making an identity string for every cell.
  const words = new Set([...wanted].map((identity) => parseInt(identity.slice(1, 7), 16)));
  const stack = [{ index: oldRoot, nesting: 0, path: '' }];
  while (stack.length > 0 && paths.size < wanted.size) {
    const { index, nesting, path } = stack.pop()!;
    if (seen[index] & (1 << nesting)) continue;
    seen[index] |= 1 << nesting;
    if (words.has(table.digests.getUint32(table.digestAt[index] + 1) >>> 8)) {
      const identity = identityOf(table, index, nesting);
      if (wanted.has(identity)) paths.set(identity, path);
    }
    const cell = table.load(index);
    for (let i = 0; i < cell.refCount; i++) {
      stack.push({ index: cell.refs[i], nesting: nestingBelow(cell, nesting), path: path + i });
    }
  }
  return paths;
}
