// record    = d1, d2, data, references
// reference = slot (1 byte, below 0x80)             a child in the same page
//           | digest (first byte has 0x80), id      a child elsewhere
//
// A page is a small bag of cells: only references that leave it carry a hash. Any other hash is
// computed from the page alone.

import { copyBytes } from '../../cell/bytes';
import {
  type CellView,
  dataBytes,
  MASK_SHIFT,
  MAX_REFS,
  REF_COUNT_BITS,
  STORED_HASHES_BIT,
} from '../../cell/cell-view';
import { digestBytes, maskUpTo, MAX_DIGEST_BYTES } from '../../cell/digest';
import { nestingBelow } from '../../cell/merkle-update';
import { ID_BYTES, readId, SLOTS_PER_PAGE, writeId } from './ids';

export const MAX_RECORD_BYTES = 2 + 128 + MAX_REFS * (MAX_DIGEST_BYTES + ID_BYTES);
/** In d1: the cell is a code root, and the code index may point to it. */
export const INDEXED_BIT = STORED_HASHES_BIT;
/** In place of a digest's offset, for a child in the same page. */
export const NEAR = -1;
/** In place of a page's first id, where no child is near. */
export const NO_PAGE = Infinity;

const FAR_BIT = 0x80;

/** Levels above `topLevel` are cut off, as a cell that comes out of a Merkle update needs. Returns the end. */
export function writeRecord(
  cell: CellView,
  out: DataView,
  at: number,
  firstId: number,
  topLevel: number,
): number {
  const length = dataBytes(cell.d2);
  out.setUint8(at, cell.d1 & ((1 << (MASK_SHIFT + topLevel)) - 1));
  out.setUint8(at + 1, cell.d2);
  copyBytes(cell.view, cell.dataAt, out, at + 2, length);
  let end = at + 2 + length;
  const childLevel = nestingBelow(cell, topLevel);
  for (let i = 0; i < cell.refCount; i++) {
    const slot = cell.refs[i] - firstId;
    if (slot >= 0 && slot < SLOTS_PER_PAGE) {
      out.setUint8(end++, slot);
      continue;
    }
    const mask = maskUpTo(cell.digests.getUint8(cell.digestAt[i]), childLevel);
    const size = digestBytes(mask);
    out.setUint8(end, FAR_BIT | mask);
    copyBytes(cell.digests, cell.digestAt[i] + 1, out, end + 1, size - 1);
    writeId(out, end + size, cell.refs[i]);
    end += size + ID_BYTES;
  }
  return end;
}

/** Points `cell` at a record, with ids in `refs`. Returns the record's end. */
export function readRecord(view: DataView, at: number, firstId: number, cell: CellView): number {
  const d1 = view.getUint8(at);
  cell.d1 = d1 & ~INDEXED_BIT;
  cell.d2 = view.getUint8(at + 1);
  cell.view = cell.digests = view;
  cell.dataAt = at + 2;
  let end = at + 2 + dataBytes(cell.d2);
  for (let i = 0; i < (d1 & REF_COUNT_BITS); i++) {
    const first = view.getUint8(end);
    if (first < FAR_BIT) {
      cell.refs[i] = firstId + first;
      cell.digestAt[i] = NEAR;
      end++;
    } else {
      cell.digestAt[i] = end;
      end += digestBytes(first);
      cell.refs[i] = readId(view, end);
      end += ID_BYTES;
    }
  }
  return end;
}

/** For a cell that `readRecord` filled. */
export function isIndexed(cell: CellView): boolean {
  return (cell.view.getUint8(cell.dataAt - 2) & INDEXED_BIT) !== 0;
}

export function markIndexed(view: DataView, recordAt: number): void {
  view.setUint8(recordAt, view.getUint8(recordAt) | INDEXED_BIT);
}
