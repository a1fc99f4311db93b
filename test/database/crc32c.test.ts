import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { buf } from 'crc-32/crc32c';
import { crc32c } from '#src/database/level/crc32c';

describe("The checksum of Level's files", () => {
  it('agrees with the crc-32 package at every length and alignment', () => {
    const bytes = randomBytes(100);
    for (let start = 0; start < 8; start++) {
      for (let end = start; end <= bytes.length; end++) {
        expect(crc32c(bytes.subarray(start, end))).to.equal(buf(bytes.subarray(start, end)));
      }
    }
  });
});
