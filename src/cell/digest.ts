// A digest is all that a parent needs to know of a child:
//   level mask (1 byte), then one entry for level 0 and one for each bit of the mask
//   entry = hash (32 bytes), depth (2 bytes)

import { type BinaryToTextEncoding, hash } from 'node:crypto';
import { ShardkeepError } from '../support/errors';
import { checkLimit, LIMITS } from '../support/limits';
import { copyBytes, hexAt, sameBytes, viewOf } from './bytes';
import {
  type CellView,
  dataBytes,
  EXOTIC_BIT,
  isMerkleType,
  LIBRARY,
  MASK_SHIFT,
  MAX_LEVEL,
  MERKLE_PROOF,
  MERKLE_UPDATE,
  PRUNED_BRANCH,
  REF_COUNT_BITS,
} from './cell-view';

export const HASH_BYTES = 32;
export const ENTRY_BYTES = HASH_BYTES + 2;
export const MAX_DIGEST_BYTES = 1 + 4 * ENTRY_BYTES;
/** The level mask in a digest's first byte. Whatever stores the digest may use the other bits as flags. */
export const MASK_BITS = 0x07;

export function bitsInMask(mask: number): number {
  return (mask & 1) + ((mask >> 1) & 1) + ((mask >> 2) & 1);
}

export function digestBytes(mask: number): number {
  return 1 + (bitsInMask(mask) + 1) * ENTRY_BYTES;
}

/** The part of a mask that a hash at this level covers. */
export function maskUpTo(mask: number, level: number): number {
  return mask & ((1 << level) - 1);
}

export function entryAt(digests: DataView, digestAt: number, level: number): number {
  return digestAt + 1 + bitsInMask(maskUpTo(digests.getUint8(digestAt), level)) * ENTRY_BYTES;
}

export function hashHex(digests: DataView, digestAt: number, level: number): string {
  return hexAt(digests, entryAt(digests, digestAt, level), HASH_BYTES);
}

/** The hash, in hex, and the depth of a tree at level 0. */
export interface RootDigest {
  hash: string;
  depth: number;
}

export function rootDigestAt(digests: DataView, digestAt: number): RootDigest {
  return { hash: hashHex(digests, digestAt, 0), depth: digests.getUint16(digestAt + 1 + HASH_BYTES) };
}

/** Node takes any Buffer encoding here, though its types list four. */
const UTF16 = 'utf16le' as BinaryToTextEncoding;

const preimageBytes = new Uint8Array(2 + 128 + 4 * ENTRY_BYTES);
const preimage = viewOf(preimageBytes);
const preimageOfLength = Array.from({ length: preimageBytes.length + 1 }, (_, length) =>
  preimageBytes.subarray(0, length),
);

/** Checks a cell against its children's digests, and writes its own. */
export function hashCell(cell: CellView, out: DataView, outAt: number): void {
  beginDigest(cell, out, outAt);
  for (let nth = 0; nth < hashCount(cell); nth++) {
    const level = levelOfHash(cell, nth);
    const length = writePreimage(cell, level, out, outAt, preimage, 0);
    // A hash as a string costs a third of one as a Buffer, and UTF-16 halves the characters to read.
    const sum = hash('sha256', preimageOfLength[length], UTF16);
    const at = entryAt(out, outAt, level);
    for (let i = 0; i < HASH_BYTES / 2; i += 2) {
      out.setInt32(at + 2 * i, sum.charCodeAt(i) | (sum.charCodeAt(i + 1) << 16), true);
    }
  }
}

/** Checks a cell against its children's digests, and writes the parts of its own that take no hashing. */
export function beginDigest(cell: CellView, out: DataView, outAt: number): void {
  const { mask, view, dataAt } = cell;
  const isExotic = (cell.d1 & EXOTIC_BIT) !== 0;
  const expectedMask = isExotic ? checkExotic(cell) : maskOfChildren(cell);
  if (mask !== expectedMask) throw badCell(`has level mask ${mask} where its content gives ${expectedMask}`);
  out.setUint8(outAt, mask);
  if (cell.type !== PRUNED_BRANCH) return;

  // A pruned branch carries its lower entries: type, mask, the hashes, then the depths.
  const carried = bitsInMask(mask);
  for (let i = 0; i < carried; i++) {
    const at = outAt + 1 + i * ENTRY_BYTES;
    copyBytes(view, dataAt + 2 + i * HASH_BYTES, out, at, HASH_BYTES);
    out.setUint16(at + HASH_BYTES, view.getUint16(dataAt + 2 + carried * HASH_BYTES + 2 * i));
  }
}

/** How many entries of a cell's digest take hashing. */
export function hashCount(cell: CellView): number {
  return cell.type === PRUNED_BRANCH ? 1 : 1 + bitsInMask(cell.mask);
}

/** The level of one of those entries. */
export function levelOfHash(cell: CellView, nth: number): number {
  if (cell.type === PRUNED_BRANCH) return MAX_LEVEL;
  let level = 0;
  while (bitsInMask(maskUpTo(cell.mask, level)) < nth) level++;
  return level;
}

/** Writes what is hashed for one level, and returns its length. That level's depth goes to the digest. */
export function writePreimage(
  cell: CellView,
  level: number,
  out: DataView,
  outAt: number,
  to: DataView,
  toAt: number,
): number {
  const { digests, refCount, type } = cell;
  const ownAt = entryAt(out, outAt, level);
  to.setUint8(toAt, (cell.d1 & (REF_COUNT_BITS | EXOTIC_BIT)) | (maskUpTo(cell.mask, level) << MASK_SHIFT));
  to.setUint8(toAt + 1, cell.d2);
  // Only the lowest level hashes the cell's data. Each higher one hashes the hash of the level below instead.
  const isFirst = level === 0 || type === PRUNED_BRANCH;
  const bodyBytes = isFirst ? dataBytes(cell.d2) : HASH_BYTES;
  copyBytes(isFirst ? cell.view : out, isFirst ? cell.dataAt : ownAt - ENTRY_BYTES, to, toAt + 2, bodyBytes);

  const childLevel = isMerkleType(type) ? level + 1 : level;
  const depthsAt = toAt + 2 + bodyBytes;
  const hashesAt = depthsAt + 2 * refCount;
  let depth = 0;
  for (let i = 0; i < refCount; i++) {
    const childAt = entryAt(digests, cell.digestAt[i], childLevel);
    const childDepth = digests.getUint16(childAt + HASH_BYTES);
    if (childDepth >= depth) depth = childDepth + 1;
    to.setUint16(depthsAt + 2 * i, childDepth);
    copyBytes(digests, childAt, to, hashesAt + HASH_BYTES * i, HASH_BYTES);
  }
  checkLimit('The depth of a cell', depth, LIMITS.cellDepth);
  out.setUint16(ownAt + HASH_BYTES, depth);
  return hashesAt + HASH_BYTES * refCount - toAt;
}

function maskOfChildren(cell: CellView): number {
  let mask = 0;
  for (let i = 0; i < cell.refCount; i++) mask |= cell.digests.getUint8(cell.digestAt[i]);
  return mask & MASK_BITS;
}

/** Returns the level mask that the cell must have. */
function checkExotic(cell: CellView): number {
  switch (cell.type) {
    case PRUNED_BRANCH: {
      expectShape(cell, 'pruned branch', 2 + bitsInMask(cell.mask) * ENTRY_BYTES, 0);
      if (cell.mask === 0) throw badCell('is a pruned branch of level 0');
      return cell.view.getUint8(cell.dataAt + 1);
    }
    case LIBRARY:
      expectShape(cell, 'library reference', 1 + HASH_BYTES, 0);
      return 0;
    case MERKLE_PROOF:
      expectShape(cell, 'Merkle proof', 1 + ENTRY_BYTES, 1);
      if (!statesChild(cell, 0)) {
        throw badCell('is a Merkle proof whose content does not have the hash it states');
      }
      return maskOfChildren(cell) >> 1;
    case MERKLE_UPDATE:
      expectShape(cell, 'Merkle update', 1 + 2 * ENTRY_BYTES, 2);
      if (!statesChild(cell, 0)) throw badUpdate('old');
      if (!statesChild(cell, 1)) throw badUpdate('new');
      return maskOfChildren(cell) >> 1;
    default:
      throw badCell(`has the unknown exotic type ${cell.type}`);
  }
}

function expectShape(cell: CellView, name: string, bytes: number, refs: number): void {
  if (cell.d2 !== 2 * bytes || cell.refCount !== refs) throw badCell(`is a ${name} of the wrong size`);
}

/** A Merkle cell holds its type, its children's level-0 hashes, then their depths. */
function statesChild(cell: CellView, child: number): boolean {
  const childAt = cell.digestAt[child] + 1;
  const depthAt = cell.dataAt + 1 + cell.refCount * HASH_BYTES + 2 * child;
  return (
    sameBytes(cell.view, cell.dataAt + 1 + child * HASH_BYTES, cell.digests, childAt, HASH_BYTES) &&
    cell.view.getUint16(depthAt) === cell.digests.getUint16(childAt + HASH_BYTES)
  );
}

function badCell(fault: string): ShardkeepError {
  return new ShardkeepError('BAD_BOC', `A cell ${fault}. Get the file again.`);
}

function badUpdate(side: string): ShardkeepError {
  return new ShardkeepError(
    'BAD_UPDATE',
    `The ${side} side of the Merkle update does not have the hash that the update states. Get the block again.`,
  );
}
