// The two tables whose rows are lists of ids:
//   loans/<state key> -> the cells of its lenders that a state refers to, once for each reference
//   index/<cell hash> -> the one stored copy of a code root

import { allocateView, bufferOf, viewOf } from '../../cell/bytes';
import { ID_BYTES, readId, writeId } from './ids';

export function encodeIds(ids: readonly number[]): Uint8Array {
  const view = allocateView(ID_BYTES * ids.length);
  for (let i = 0; i < ids.length; i++) writeId(view, ID_BYTES * i, ids[i]);
  return bufferOf(view);
}

export function forEachId(row: Uint8Array, visit: (id: number) => void): void {
  const view = viewOf(row);
  for (let at = 0; at < row.length; at += ID_BYTES) visit(readId(view, at));
}

export function firstId(row: Uint8Array | undefined): number | undefined {
  return row && readId(viewOf(row), 0);
}
