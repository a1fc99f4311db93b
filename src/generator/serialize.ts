import { buf as crc32c } from 'crc-32/crc32c';
import type { PlainCell } from './plain-cell';

/** Each distinct cell once, after all its children. The walk does not enter the hashes that are `outside`. */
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

/** One root, each distinct cell once, and a CRC. */
export function serialize(root: PlainCell): Buffer {
  const { cells, place } = childrenFirst([root]);
  const count = cells.length;
  const refBytes = Math.ceil(count.toString(16).length / 2);
  const cellBytes = cells.reduce((sum, { data, refs }) => sum + 2 + data.length + refBytes * refs.length, 0);
  const boc = Buffer.alloc(6 + 4 * refBytes + 4 + cellBytes + 4);
  let at = boc.write('b5ee9c72', 'hex');
  at = boc.writeUInt16BE(((0x40 | refBytes) << 8) | 4, at);
  for (const field of [count, 1, 0]) at = boc.writeUIntBE(field, at, refBytes);
  at = boc.writeUInt32BE(cellBytes, at) + refBytes;
  for (const cell of cells.reverse()) {
    at += boc.write(cell.descriptors() + cell.data, at, 'latin1');
    for (const ref of cell.refs) at = boc.writeUIntBE(count - 1 - place.get(ref.hash)!, at, refBytes);
  }
  boc.writeInt32LE(crc32c(boc.subarray(0, at)), at);
  return boc;
}
