// CRC-32C, sixteen bytes at a step. It reads whole words, which makes it faster than the crc-32 package.

import { viewOf } from './bytes';

export const POLYNOMIAL = 0x82f63b78;
const STEP_BYTES = 16;

/** Row n has, for each byte, the remainder of that byte followed by n zero bytes. */
const REMAINDERS = new Int32Array(STEP_BYTES * 256);
for (let at = 0; at < REMAINDERS.length; at++) {
  let remainder = at < 256 ? at : REMAINDERS[at - 256];
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (POLYNOMIAL & -(remainder & 1));
  REMAINDERS[at] = remainder;
}

export function crc32c(bytes: Uint8Array, soFar = 0): number {
  const oddBytes = bytes.length % STEP_BYTES;
  let crc = ~soFar;
  for (let at = 0; at < oddBytes; at++) crc = (crc >>> 8) ^ REMAINDERS[(crc ^ bytes[at]) & 0xff];
  return ~inSteps(viewOf(bytes), oddBytes, crc) >>> 0;
}

/** Nothing follows the long loop, because V8 would drop its optimised code on reaching it. */
function inSteps(view: DataView, from: number, soFar: number): number {
  const table = REMAINDERS;
  const length = view.byteLength;
  let crc = soFar;
  for (let at = from; at < length; at += STEP_BYTES) {
    crc =
      remainderOf(table, view.getInt32(at + 12, true), 0) ^
      remainderOf(table, view.getInt32(at + 8, true), 4) ^
      remainderOf(table, view.getInt32(at + 4, true), 8) ^
      remainderOf(table, view.getInt32(at, true) ^ crc, 12);
  }
  return crc;
}

function remainderOf(table: Int32Array, word: number, zeroBytes: number): number {
  const row = 256 * zeroBytes;
  return (
    table[row + 768 + (word & 0xff)] ^
    table[row + 512 + ((word >>> 8) & 0xff)] ^
    table[row + 256 + ((word >>> 16) & 0xff)] ^
    table[row + (word >>> 24)]
  );
}
