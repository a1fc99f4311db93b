// LevelDB ends each table block and log fragment with a CRC32C. It stores that rotated and offset ("masked").

import { crc32c, POLYNOMIAL } from '../../cell/crc32c';
import { systemCode } from '../../support/errors';

const MASK_DELTA = 0xa282ead8;

/** One of Level's own files is missing or does not hold what it should. */
export class Corruption extends Error {}

/** A sector that cannot be read is damage too. Any other failure, such as too many open files, is not. */
export function isDamage(error: unknown): error is Error {
  return error instanceof Corruption || systemCode(error) === 'EIO';
}

export function maskedChecksum(bytes: Uint8Array): number {
  return mask(crc32c(bytes));
}

export function mask(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) >>> 0;
}

function unmask(masked: number): number {
  const rotated = masked - MASK_DELTA;
  return (rotated >>> 17) | (rotated << 15);
}

/**
 * For bytes that fail their checksum. If one flipped bit explains that, it is flipped back and the result is true.
 * The difference of two CRCs depends only on where the messages differ, so each place can be tried in one step.
 */
export function mendFlippedBit(bytes: Uint8Array, stored: number): boolean {
  const storedDifference = maskedChecksum(bytes) ^ stored;
  if ((storedDifference & (storedDifference - 1)) === 0) return true;

  const difference = crc32c(bytes) ^ unmask(stored);
  let candidate = 1;
  for (let bit = 8 * bytes.length - 1; bit >= 0; bit--) {
    candidate = (candidate >>> 1) ^ (candidate & 1 ? POLYNOMIAL : 0);
    if (candidate !== difference) continue;
    bytes[bit >> 3] ^= 1 << (bit & 7);
    return true;
  }
  return false;
}
