// LevelDB's log format, which the manifest has too. The file is cut into blocks of 32 KiB, and a record into
// fragments that each lie in one block:
//
//   fragment = checksum of the type and data (4 bytes), length of the data (2 bytes), type (1 byte), data

import { KIB } from '../../support/limits';
import { maskedChecksum, mendFlippedBit } from './checksum';

const BLOCK_BYTES = 32 * KIB;
const LENGTH_AT = 4;
const TYPE_AT = 6;
const HEADER_BYTES = 7;
const [FULL, FIRST, MIDDLE, LAST] = [1, 2, 3, 4];

export interface LogContent {
  records: Buffer[];
  /** Where the first damage is. What a crash leaves of the last record is not damage. */
  damagedAt: number | undefined;
}

/** Reads every record that can be read. It mends single flipped bits in `bytes`. */
export function readLog(bytes: Buffer): LogContent {
  const log: LogContent = { records: [], damagedAt: undefined };
  let fragments: Buffer[] = [];
  let gapAt: number | undefined;
  let isInGap = false;
  for (let at = 0; at + HEADER_BYTES <= bytes.length;) {
    if (roomInBlock(at) < HEADER_BYTES) {
      at += roomInBlock(at);
      continue;
    }
    if (!isFragment(bytes, at)) {
      if (isInGap || !mendFragment(bytes, at)) {
        [isInGap, fragments] = [true, []];
        gapAt ??= at;
        at++;
        continue;
      }
      log.damagedAt ??= at;
    }
    isInGap = false;

    const type = bytes[at + TYPE_AT];
    const data = bytes.subarray(at + HEADER_BYTES, at + HEADER_BYTES + bytes.readUInt16LE(at + LENGTH_AT));
    at += HEADER_BYTES + data.length;
    if (type === FULL || type === FIRST) fragments = [data];
    else if (fragments.length > 0) fragments.push(data);
    if (type === FIRST || type === MIDDLE || fragments.length === 0) continue;
    log.records.push(fragments.length === 1 ? fragments[0] : Buffer.concat(fragments));
    fragments = [];
    // Each record is synced before the next begins, so a crash cannot leave a gap before a whole one.
    log.damagedAt ??= gapAt;
  }
  return log;
}

function roomInBlock(at: number): number {
  return BLOCK_BYTES - (at % BLOCK_BYTES);
}

/** What the checksum of a fragment with this length covers, if such a fragment fits. */
function checkedPart(bytes: Buffer, at: number, length: number): Buffer | undefined {
  const fits = HEADER_BYTES + length <= Math.min(roomInBlock(at), bytes.length - at);
  return fits ? bytes.subarray(at + TYPE_AT, at + HEADER_BYTES + length) : undefined;
}

function isFragment(bytes: Buffer, at: number, length = bytes.readUInt16LE(at + LENGTH_AT)): boolean {
  if (bytes[at + TYPE_AT] < FULL || bytes[at + TYPE_AT] > LAST) return false;
  const checked = checkedPart(bytes, at, length);
  return checked !== undefined && maskedChecksum(checked) === bytes.readUInt32LE(at);
}

function mendFragment(bytes: Buffer, at: number): boolean {
  const length = bytes.readUInt16LE(at + LENGTH_AT);
  for (let bit = 0; bit < 16; bit++) {
    if (!isFragment(bytes, at, length ^ (1 << bit))) continue;
    bytes.writeUInt16LE(length ^ (1 << bit), at + LENGTH_AT);
    return true;
  }
  const checked = checkedPart(bytes, at, length);
  return checked !== undefined && mendFlippedBit(checked, bytes.readUInt32LE(at));
}
