import { buf as crc32c } from 'crc-32/crc32c';
import type { PlainCell } from './plain-cell';

const HAS_CRC = 0x40;
const OFFSET_BYTES = 4;
const CRC_BYTES = 4;

/** Lists each distinct cell once, after all its children. It leaves out the trees whose hashes are in `outside`. */
export function childrenFirst(
  roots: readonly PlainCell[],
  outside?: ReadonlySet<string>,
): { cells: PlainCell[]; place: Map<string, number> } {
  const cells: PlainCell[] = [];
  const place = new Map<string, number>();
  const isUnplaced = ({ hash }: PlainCell): boolean => !place.has(hash) && !outside?.has(hash);
  for (const root of roots) {
    for (const stack = [root].filter(isUnplaced); stack.length > 0;) {
      const top = stack[stack.length - 1];
      const unplaced = top.refs.find(isUnplaced);
      if (unplaced) stack.push(unplaced);
      else place.set(top.hash, cells.push(stack.pop()!) - 1);
    }
  }
  return { cells, place };
}

/** The header of a BOC that has a CRC, no index, and one root, which is its first cell. */
export function bocHeader(cells: number, cellBytes: number, refBytes: number, offsetBytes: number): Buffer {
  const header = Buffer.alloc(6 + 4 * refBytes + offsetBytes);
  let at = header.write('b5ee9c72', 'hex');
  at = header.writeUInt16BE(((HAS_CRC | refBytes) << 8) | offsetBytes, at);
  // The counts of cells, of roots and of absent cells.
  for (const count of [cells, 1, 0]) at = header.writeUIntBE(count, at, refBytes);
  header.writeUIntBE(cellBytes, at, offsetBytes);
  return header;
}

/** Writes cells as a BOC lists them. `indexOf` gives the index in that BOC of the cell with a hash. */
export function serializeCells(
  cells: readonly PlainCell[],
  refBytes: number,
  indexOf: (hash: string) => number,
): Buffer {
  const bytes = Buffer.alloc(
    cells.reduce((sum, { data, refs }) => sum + 2 + data.length + refBytes * refs.length, 0),
  );
  let at = 0;
  for (const cell of cells) {
    at += bytes.write(cell.descriptors() + cell.data, at, 'latin1');
    for (const { hash } of cell.refs) at = bytes.writeUIntBE(indexOf(hash), at, refBytes);
  }
  return bytes;
}

/** Writes a tree as a BOC with a CRC, in which each distinct cell appears once. */
export function serialize(root: PlainCell): Buffer {
  const { cells, place } = childrenFirst([root]);
  const count = cells.length;
  const refBytes = Math.ceil(count.toString(16).length / 2);
  const body = serializeCells(cells.reverse(), refBytes, (hash) => count - 1 - place.get(hash)!);
  const header = bocHeader(count, body.length, refBytes, OFFSET_BYTES);
  const boc = Buffer.alloc(header.length + body.length + CRC_BYTES);
  boc.set(header);
  boc.set(body, header.length);
  boc.writeInt32LE(crc32c(boc.subarray(0, -CRC_BYTES)), boc.length - CRC_BYTES);
  return boc;
}
