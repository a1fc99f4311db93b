// A digest is all that a parent needs to know of a child:
//   level mask (1 byte), then one entry for level 0 and one for each bit of the mask
//   entry = hash (32 bytes), depth (2 bytes)

import { type BinaryToTextEncoding, hash } from 'node:crypto';
import { ShardkeepError } from '../errors';
import { checkLimit, LIMITS } from '../limits';
import { copyBytes, hexAt, sameBytes, viewOf } from './bytes';
import {
  type CellView,
  dataBytes,
  EXOTIC_BIT,
  isMerkleType,
  LIBRARY,
  MASK_SHIFT,
  MERKLE_PROOF,
  MERKLE_UPDATE,
  PRUNED_BRANCH,
  REF_COUNT_BITS,
} from './cell-view';

export const HASH_BYTES = 32;
export const ENTRY_BYTES = HASH_BYTES + 2;
export const MAX_DIGEST_BYTES = 1 + 4 * ENTRY_BYTES;
/** The rest of a digest's first byte is free for its container. */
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

/** Node takes any Buffer encoding here, though its types list four. */
const UTF16 = 'utf16le' as BinaryToTextEncoding;

const preimageBytes = new Uint8Array(2 + 128 + 4 * ENTRY_BYTES);
const preimage = viewOf(preimageBytes);
const preimageOfLength = Array.from({ length: preimageBytes.length + 1 }, (_, length) =>
  preimageBytes.subarray(0, length),
);

/** Checks a cell against its children's digests, and writes its own. */
export function hashCell(cell: CellView, out: DataView, outAt: number): void {
  const mask = cell.mask;
  const isExotic = (cell.d1 & EXOTIC_BIT) !== 0;
  const expectedMask = isExotic ? checkExotic(cell) : maskOfChildren(cell);
  if (mask !== expectedMask) throw badCell(`has level mask ${mask} where its content gives ${expectedMask}`);

  out.setUint8(outAt, mask);
  const type = cell.type;
  if (type === PRUNED_BRANCH) return hashPruned(cell, out, outAt + 1);

  const childLevelShift = isMerkleType(type) ? 1 : 0;
  let at = outAt + 1;
  copyBytes(cell.view, cell.dataAt, preimage, 2, dataBytes(cell.d2));
  hashLevel(cell, 0, childLevelShift, dataBytes(cell.d2), out, at);
  for (let level = 1; mask >> (level - 1) !== 0; level++) {
    if (((mask >> (level - 1)) & 1) === 0) continue;
    // Above level 0, the hash below stands in for the data.
    copyBytes(out, at, preimage, 2, HASH_BYTES);
    at += ENTRY_BYTES;
    hashLevel(cell, level, level + childLevelShift, HASH_BYTES, out, at);
  }
}

/** Completes the preimage, whose body is in place, and writes one entry. */
function hashLevel(
  cell: CellView,
  level: number,
  childLevel: number,
  bodyBytes: number,
  out: DataView,
  outAt: number,
): void {
  const { digests, refCount } = cell;
  preimage.setUint8(
    0,
    (cell.d1 & (REF_COUNT_BITS | EXOTIC_BIT)) | (maskUpTo(cell.mask, level) << MASK_SHIFT),
  );
  preimage.setUint8(1, cell.d2);
  const depthsAt = 2 + bodyBytes;
  const hashesAt = depthsAt + 2 * refCount;
  let depth = 0;
  for (let i = 0; i < refCount; i++) {
    const childAt = entryAt(digests, cell.digestAt[i], childLevel);
    const childDepth = digests.getUint16(childAt + HASH_BYTES);
    if (childDepth >= depth) depth = childDepth + 1;
    preimage.setUint16(depthsAt + 2 * i, childDepth);
    copyBytes(digests, childAt, preimage, hashesAt + HASH_BYTES * i, HASH_BYTES);
  }
  checkLimit('The depth of a cell', depth, LIMITS.cellDepth);

  // A string costs a third of a Buffer, and UTF-16 halves the characters to read.
  const sum = hash('sha256', preimageOfLength[hashesAt + HASH_BYTES * refCount], UTF16);
  for (let i = 0; i < HASH_BYTES / 2; i += 2) {
    out.setInt32(outAt + 2 * i, sum.charCodeAt(i) | (sum.charCodeAt(i + 1) << 16), true);
  }
  out.setUint16(outAt + HASH_BYTES, depth);
}

/** A pruned branch carries its lower entries: type, mask, the hashes, then the depths. */
function hashPruned(cell: CellView, out: DataView, outAt: number): void {
  const { view, dataAt } = cell;
  const carried = bitsInMask(cell.mask);
  for (let i = 0; i < carried; i++) {
    const at = outAt + i * ENTRY_BYTES;
    copyBytes(view, dataAt + 2 + i * HASH_BYTES, out, at, HASH_BYTES);
    out.setUint16(at + HASH_BYTES, view.getUint16(dataAt + 2 + carried * HASH_BYTES + 2 * i));
  }
  copyBytes(view, dataAt, preimage, 2, dataBytes(cell.d2));
  hashLevel(cell, 3, 0, dataBytes(cell.d2), out, outAt + carried * ENTRY_BYTES);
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
