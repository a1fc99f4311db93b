import { createHash } from 'node:crypto';
import { expect } from 'chai';
import { buf } from 'crc-32/crc32c';
import { crc32c } from '#src/cell/crc32c';

describe('The CRC-32C', () => {
  it('agrees with the crc-32 package at every length and alignment, whole or in two parts', () => {
    const noise = createHash('shake128', { outputLength: 300 }).digest();
    for (let length = 0; length < 280; length++) {
      const bytes = noise.subarray(length % 7, (length % 7) + length);
      const cut = length >> 2;
      const inParts = crc32c(bytes.subarray(cut), crc32c(bytes.subarray(0, cut)));
      expect([crc32c(bytes), inParts]).to.deep.equal([buf(bytes) >>> 0, buf(bytes) >>> 0]);
    }
  });
});
