import { expect } from 'chai';
import { openSource } from '#src/input/source';
import { decompressZstd } from '#src/input/zstd';
import { collect, failure } from '../support/expect';

const BLOCK_BYTES = 128 * 1024;
/** The zstd command made this of CONTENT, with a checksum. */
const FRAME = Buffer.from('28b52ffd045885000048b5ee9c72010203040501004050e50877970bef', 'hex');
const CONTENT = Buffer.from(`b5ee9c72${'0102030405'.repeat(40)}`, 'hex');

const chunks = (bytes: Buffer) => decompressZstd(openSource({ bytes }));
const unpack = async (bytes: Buffer) => Buffer.concat(await collect(chunks(bytes)));

function block(type: 'raw' | 'run' | 'compressed', size: number, content: Buffer, isLast = false) {
  const header = Buffer.alloc(3);
  header.writeUIntLE((size << 3) | (['raw', 'run', 'compressed'].indexOf(type) << 1) | Number(isLast), 0, 3);
  return Buffer.concat([header, content]);
}

/** A text, blocks of zeros, and a copy of the text that reaches back over all of them. */
function farCopy(text: string, zeroBlocks: number, windowLog: number) {
  const offset = text.length + zeroBlocks * BLOCK_BYTES + 3;
  // No literals and one sequence, whose three codes are each given as one byte. The offset's own bits end it.
  const sequence = Buffer.from([0, 1, 0x54, 0, Math.floor(Math.log2(offset)), text.length - 3]);
  const copy = Buffer.concat([sequence, Buffer.alloc(4)]);
  copy.writeUInt32LE(offset, sequence.length);
  const used = copy.subarray(0, copy.findLastIndex(Boolean) + 1);
  return Buffer.concat([
    Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3]),
    block('raw', text.length, Buffer.from(text)),
    ...Array(zeroBlocks).fill(block('run', BLOCK_BYTES, Buffer.alloc(1))),
    block('compressed', used.length, used, true),
  ]);
}

describe('zstd data', () => {
  it('is right when it copies from the far end of the largest window', async () => {
    for (const zeroBlocks of [300, 1023]) {
      let last: Uint8Array = Buffer.alloc(0);
      for await (const chunk of chunks(farCopy('far away', zeroBlocks, 27))) last = chunk;
      expect(Buffer.from(last.subarray(-8)).toString()).to.equal('far away');
    }
  });

  it('may state a window above the limit only if it is too short to use it', async () => {
    expect((await unpack(farCopy('near', 0, 31))).toString()).to.equal('nearnear');
    await failure(unpack(farCopy('far away', 1024, 28)), 'LIMIT_EXCEEDED', 'window');
  });

  it('is refused when it copies from outside its window', async () => {
    await failure(unpack(farCopy('far away', 20, 17)), 'BAD_COMPRESSION');
  });

  it('gives its content or an error, whichever bit of its blocks or checksum is flipped', async () => {
    await failure(unpack(Buffer.from(FRAME).fill(0, FRAME.length - 1)), 'BAD_COMPRESSION', 'checksum');
    for (let bit = 8 * 6; bit < 8 * FRAME.length; bit++) {
      const flipped = Buffer.from(FRAME);
      flipped[bit >> 3] ^= 1 << (bit & 7);
      const outcome = await unpack(flipped).then(
        (bytes) => bytes.equals(CONTENT),
        ({ code }) => code,
      );
      expect(outcome).to.be.oneOf([true, 'BAD_COMPRESSION', 'TRUNCATED']);
    }
    expect(await unpack(FRAME)).to.deep.equal(CONTENT);
  });

  it('is read beside other streams, and after one that was given up', async () => {
    const other = chunks(farCopy('far away', 3, 20));
    await other.next();
    expect(await unpack(Buffer.concat([FRAME, FRAME]))).to.deep.equal(Buffer.concat([CONTENT, CONTENT]));
    await other.return(undefined);
    expect(await unpack(FRAME)).to.deep.equal(CONTENT);
  });
});
