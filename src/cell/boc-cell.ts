// One cell inside a BOC: d1, d2, stored hashes and depths if d1 says so, data, references.

import { badBoc, type BocHeader, tychoSplit } from './boc-header';
import { sameBytes } from './bytes';
import {
  type CellView,
  dataBytes,
  EXOTIC_BIT,
  MASK_SHIFT,
  MAX_REFS,
  REF_COUNT_BITS,
  STORED_HASHES_BIT,
} from './cell-view';
import { bitsInMask, ENTRY_BYTES, HASH_BYTES } from './digest';

export const MAX_BOC_CELL_BYTES = 2 + 4 * ENTRY_BYTES + 128 + 4 * MAX_REFS;

/** The first byte, without its level mask, of a cell that another file holds. */
const ABSENT_CELL = STORED_HASHES_BIT | REF_COUNT_BITS;

export function dataOffset(d1: number): number {
  return d1 & STORED_HASHES_BIT ? 2 + (bitsInMask(d1 >> MASK_SHIFT) + 1) * ENTRY_BYTES : 2;
}

/** Checks that the cell at `at` is well formed and ends by `limit`, and returns its end. */
export function skipBocCell(view: DataView, at: number, limit: number, refBytes: number): number {
  if (at + 2 > limit) throw badBoc('Its cells overrun their stated size');
  const d1 = view.getUint8(at);
  const d2 = view.getUint8(at + 1);
  const refCount = d1 & REF_COUNT_BITS;
  if (refCount > MAX_REFS) {
    throw (d1 & ((1 << MASK_SHIFT) - 1)) === ABSENT_CELL && d2 === 0
      ? tychoSplit('This BOC has absent cells, so it is the main file')
      : badBoc(`A cell has ${refCount} references`);
  }
  const dataEnd = at + dataOffset(d1) + dataBytes(d2);
  const end = dataEnd + refCount * refBytes;
  if (end > limit) throw badBoc('Its cells overrun their stated size');
  if (d2 & 1 && (view.getUint8(dataEnd - 1) & 0x7f) === 0) throw badBoc('A cell lacks its end-of-data bit');
  if (d1 & EXOTIC_BIT && d2 < 2) throw badBoc('An exotic cell has no type');
  return end;
}

/** Points `cell` at a cell that `skipBocCell` has passed. References only point forward, so there is no cycle. */
export function loadBocCell(
  view: DataView,
  at: number,
  index: number,
  header: BocHeader,
  cell: CellView,
): void {
  const d1 = view.getUint8(at);
  cell.d1 = d1 & ~STORED_HASHES_BIT;
  cell.d2 = view.getUint8(at + 1);
  cell.view = view;
  cell.dataAt = at + dataOffset(d1);
  const { refBytes, cellCount } = header;
  let refAt = cell.dataAt + dataBytes(cell.d2);
  for (let i = 0; i < (d1 & REF_COUNT_BITS); i++) {
    let ref = 0;
    for (const end = refAt + refBytes; refAt < end; refAt++) ref = (ref << 8) | view.getUint8(refAt);
    if (ref <= index || ref >= cellCount) throw badBoc(`Cell ${index} refers to cell ${ref >>> 0}`);
    cell.refs[i] = ref;
  }
}

/** Checks the hashes that the cell at `at` stores, if any, against its computed digest. */
export function checkStoredHashes(view: DataView, at: number, digests: DataView, digestAt: number): void {
  const d1 = view.getUint8(at);
  if (!(d1 & STORED_HASHES_BIT)) return;
  const count = bitsInMask(d1 >> MASK_SHIFT) + 1;
  for (let i = 0; i < count; i++) {
    const entry = digestAt + 1 + i * ENTRY_BYTES;
    const isRight =
      sameBytes(view, at + 2 + i * HASH_BYTES, digests, entry, HASH_BYTES) &&
      view.getUint16(at + 2 + count * HASH_BYTES + 2 * i) === digests.getUint16(entry + HASH_BYTES);
    if (!isRight) throw badBoc('A cell does not have the hash that is stored with it');
  }
}
