// Every page that is read from Level's files passes through this. It loads words where the `crc-32` package loads bytes.

import { viewOf } from '../../cell/bytes';

export const POLYNOMIAL = 0x82f63b78;

const STEP_BYTES = 16;

/** Entry `256 * n + byte` is the CRC of that byte followed by n zero bytes. */
const TABLE = new Int32Array(256 * STEP_BYTES);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
  TABLE[byte] = crc;
}
for (let at = 256; at < TABLE.length; at++) TABLE[at] = (TABLE[at - 256] >>> 8) ^ TABLE[TABLE[at - 256] & 0xff];

/** The result is signed. */
export function crc32c(bytes: Uint8Array): number {
  const [view, table] = [viewOf(bytes), TABLE];
  const { length } = bytes;
  let crc = -1;
  let at = 0;
  for (; at + STEP_BYTES <= length; at += STEP_BYTES) {
    const rest =
      shareOf(table, view.getInt32(at + 4, true), 8) ^
      shareOf(table, view.getInt32(at + 8, true), 4) ^
      shareOf(table, view.getInt32(at + 12, true), 0);
    crc = rest ^ shareOf(table, crc ^ view.getInt32(at, true), 12);
  }
  for (; at < length; at++) crc = (crc >>> 8) ^ table[(crc ^ bytes[at]) & 0xff];
  return ~crc;
}

/** What a word adds to the CRC, if so many bytes of its step follow it. */
function shareOf(table: Int32Array, word: number, bytesAfter: number): number {
  const at = 256 * bytesAfter;
  return (
    table[at + 768 + (word & 0xff)] ^
    table[at + 512 + ((word >>> 8) & 0xff)] ^
    table[at + 256 + ((word >>> 16) & 0xff)] ^
    table[at + (word >>> 24)]
  );
}
