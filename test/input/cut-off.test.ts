import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { listBlocks } from '#src/input/list-blocks';
import { IN_MEMORY } from '#src/input/source';
import { unwrapBlocks } from '#src/input/unwrap-blocks';
import { tonPackage, tychoArchive, zstdFrame } from '../support/archives';
import { failure, seqnos } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openStore } from '../support/stores';

const [zerostate, ...blocks] = straightChain({ blocks: 4 });
const goOn = async () => {};

async function list(bytes: Buffer) {
  const input = await unwrapBlocks({ bytes }, IN_MEMORY, goOn);
  if (input.kind === 'stub') return { count: 0, isCutOff: true };
  const listed = await listBlocks(input, goOn);
  return { count: listed.blocks.length, isCutOff: listed.isCutOff || input.isCutOff };
}

describe('An archive that is cut off', () => {
  for (const pack of [tonPackage, tychoArchive]) {
    it(`gives its whole blocks wherever it ends, as a ${pack.name}`, async () => {
      const archive = pack(blocks.slice(0, 2));
      const ends = blocks.slice(0, 2).map(({ bytes }) => archive.indexOf(bytes) + bytes.length);
      const near = (at: number, count: number) => Array.from({ length: count }, (_, nth) => at + nth);
      for (const length of [...near(0, 200), ...near(ends[0] - 2, 400), ends[1] - 1]) {
        const { count } = await list(archive.subarray(0, length));
        expect(count, `at ${length}`).to.equal(ends.filter((end) => end <= length).length);
      }
      expect(await list(archive.subarray(0, ends[0] + 1))).to.deep.equal({ count: 1, isCutOff: true });
      expect(await list(archive)).to.deep.equal({ count: 2, isCutOff: false });
    });
  }

  const wrappers = {
    gzip: gzipSync,
    zstd: zstdFrame,
    hex: (bytes: Buffer) => Buffer.from(bytes.toString('hex')),
  };
  for (const [name, wrap] of Object.entries(wrappers)) {
    it(`gives its whole blocks under ${name}`, async () => {
      const wrapped = wrap(tychoArchive(blocks));
      expect(await list(wrapped.subarray(0, -41))).to.deep.equal({ count: 3, isCutOff: true });
      for (let length = name === 'hex' ? 9 : 0; length < 24; length++) {
        expect(await list(wrapped.subarray(0, length))).to.deep.equal({ count: 0, isCutOff: true });
      }
      await failure(list(wrap(blocks[0].bytes).subarray(0, -41)), 'TRUNCATED');
    });
  }

  it('is applied with a warning, stops no other, and is finished by a later run', async () => {
    const dir = tempDir();
    const rest = tonPackage(blocks.slice(2));
    const files = {
      'a.pack': tonPackage(blocks.slice(0, 2)),
      'b.pack': rest.subarray(0, -400),
      'c.pack': '',
      LOCK: '',
    };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
    const warnings: string[] = [];
    const logger = { info() {}, warn: (message: string) => warnings.push(message) };
    await using storage = await load(await openStore({}, { logger }), [zerostate]);
    expect(await storage.applyFiles(dir)).to.deep.include({
      applied: 3,
      cutOffFiles: [join(dir, 'b.pack'), join(dir, 'c.pack')],
      ignoredFiles: [join(dir, 'LOCK')],
    });
    expect(warnings).to.have.length(2);
    expect(warnings[0]).to.include('b.pack: The archive is cut off after 1 whole block.');

    expect(await storage.applyFiles([rest, Buffer.alloc(0)])).to.deep.include({ cutOffFiles: ['Input 2'] });
    expect(seqnos(storage)).to.deep.equal([0, 1, 2, 3, 4]);
    expect(await storage.applyFiles(rest)).to.not.have.property('cutOffFiles');
    await failure(storage.applyFiles(tempFile('', 'block.boc')), 'UNKNOWN_FORMAT', 'block.boc', 'empty');
  });
});
