import { buf as crc32c } from 'crc-32/crc32c';
import type { PlainCell } from './plain-cell';

/** One root, each distinct cell once, and a CRC. */
export function serialize(root: PlainCell): Buffer {
  const childrenFirst: PlainCell[] = [];
  const place = new Map<string, number>();
  for (const stack = [root]; stack.length > 0;) {
    const top = stack[stack.length - 1];
    const unplaced = top.refs.find((ref) => !place.has(ref.hash));
    if (unplaced) stack.push(unplaced);
    else place.set(top.hash, childrenFirst.push(stack.pop()!) - 1);
  }

  const count = childrenFirst.length;
  const refBytes = Math.ceil(count.toString(16).length / 2);
  const cellBytes = childrenFirst.reduce(
    (sum, { data, refs }) => sum + 2 + data.length + refBytes * refs.length,
    0,
  );
  const boc = Buffer.alloc(6 + 4 * refBytes + 4 + cellBytes + 4);
  let at = boc.write('b5ee9c72', 'hex');
  at = boc.writeUInt16BE(((0x40 | refBytes) << 8) | 4, at);
  for (const field of [count, 1, 0]) at = boc.writeUIntBE(field, at, refBytes);
  at = boc.writeUInt32BE(cellBytes, at) + refBytes;
  for (const cell of childrenFirst.reverse()) {
    at += boc.write(cell.descriptors() + cell.data, at, 'latin1');
    for (const ref of cell.refs) at = boc.writeUIntBE(count - 1 - place.get(ref.hash)!, at, refBytes);
  }
  boc.writeInt32LE(crc32c(boc.subarray(0, at)), at);
  return boc;
}
