import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { unwrap } from '#src/input/unwrap';
import { tonPackage, tychoArchive, zstdFrame } from '../support/archives';
import { writeBlocks } from '../support/command';
import { failure, seqnos } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openSimulated, openStore } from '../support/stores';

const heads = straightChain({ blocks: 4 });
const wrapped = (text: string) => `${text.replace(/.{76}/g, '$&\r\n')}\r\n`;

const FORMS: Record<string, (boc: Buffer) => Buffer | string> = {
  binary: (boc) => boc,
  hex: (boc) => boc.toString('hex'),
  'upper-case hex with 0x and a newline': (boc) => `0x${boc.toString('hex').toUpperCase()}\n`,
  base64: (boc) => boc.toString('base64'),
  'URL-safe base64 with no padding': (boc) => boc.toString('base64url'),
  'wrapped base64': (boc) => wrapped(boc.toString('base64')),
  'base64 in quotes': (boc) => `"${boc.toString('base64')}"\n`,
  'hex after a byte-order mark': (boc) => `\ufeff${boc.toString('hex')}`,
  'UTF-16 from PowerShell': (boc) => Buffer.from(`\ufeff${wrapped(boc.toString('base64'))}`, 'utf16le'),
  'big-endian UTF-16 with no mark': (boc) => Buffer.from(boc.toString('hex'), 'utf16le').swap16(),
  gzip: (boc) => gzipSync(boc),
  zstd: (boc) => zstdFrame(boc),
  'two zstd frames after a skippable one': (boc) =>
    Buffer.concat([
      Buffer.from('502a4d1802000000ffff', 'hex'),
      zstdFrame(boc.subarray(0, 99)),
      zstdFrame(boc.subarray(99)),
    ]),
  'base64 of gzip of hex': (boc) => gzipSync(boc.toString('hex')).toString('base64'),
};

const open = (bytes: Uint8Array | string, memoryBytes = Infinity) =>
  unwrap({ bytes: Buffer.from(bytes) }, { path: join(tempDir(), 'spool'), memoryBytes }, async () => {});

describe('A state or a block', () => {
  for (const [form, encode] of Object.entries(FORMS)) {
    it(`is read as ${form}`, async () => {
      await using storage = await openSimulated();
      expect(await storage.importState(Buffer.from(encode(heads[0].bytes)))).to.deep.equal(heads[0].id);
      expect(await storage.applyBlock(Buffer.from(encode(heads[1].bytes)))).to.deep.equal(heads[1].id);
    });
  }

  it('is read from a stream, and from text that spans many chunks', async () => {
    const [large] = straightChain({ accounts: 12_000, blocks: 0 });
    await using storage = await openStore();
    expect(
      await storage.importState(Readable.from([FORMS['UTF-16 from PowerShell'](large.bytes)])),
    ).to.deep.equal(large.id);
  });

  it('is refused where its encoding is damaged', async () => {
    const { bytes } = heads[1];
    await failure(
      open(`${bytes.toString('base64').slice(0, 200)}*${bytes.toString('base64').slice(200)}`),
      'BAD_ENCODING',
      '"*"',
    );
    await failure(open(bytes.toString('hex').slice(0, -1)), 'TRUNCATED');
    await failure(open(gzipSync(bytes).subarray(0, -20)), 'TRUNCATED');
    await failure(open(gzipSync(bytes).fill(0, 200, 210)), 'BAD_COMPRESSION');
    await failure(open(zstdFrame(bytes).subarray(0, -1)), 'TRUNCATED');
    await failure(open('Dear reader'), 'UNKNOWN_FORMAT');
    await failure(open(''), 'UNKNOWN_FORMAT', 'empty');
  });

  it('is refused when it unpacks past the limit', async () => {
    const repeat = Buffer.from('02001000', 'hex');
    const bomb = Buffer.concat([
      Buffer.from('28b52ffd0038200000b5ee9c72', 'hex'),
      ...Array(600).fill(repeat),
      Buffer.from('03001000', 'hex'),
    ]);
    await failure(open(bomb, 0), 'LIMIT_EXCEEDED', 'unpacked size');
    await failure(
      open(Buffer.from('28b52ffde0ffffffffff000000010000', 'hex')),
      'BAD_COMPRESSION',
      'more than its blocks can hold',
    );
  });
});

describe('Files of blocks', () => {
  const blocks = heads.slice(1);

  it('are known by content: packages, archives and zstd around them, in any order and with repeats', async () => {
    await using storage = await load(await openStore(), [heads[0]]);
    const files = [
      zstdFrame(tychoArchive([blocks[3]])),
      tonPackage([blocks[2], blocks[0], blocks[0]]),
      zstdFrame(blocks[1].bytes),
    ].map((content) => tempFile(content, 'blocks.txt'));
    expect(await storage.applyFiles(files)).to.deep.include({ applied: 4, skipped: 1 });
    expect(seqnos(storage)).to.deep.equal([0, 1, 2, 3, 4]);
  });

  it('may share a folder with other files', async () => {
    const dir = writeBlocks(heads.slice(0, 3));
    mkdirSync(join(dir, 'more'));
    const others = {
      'README.md': '# Blocks',
      empty: '',
      'notes.gz': gzipSync('notes'),
      '.DS_Store': 'x',
      'more/rest.pack': tonPackage(heads.slice(3)),
    };
    for (const [name, content] of Object.entries(others)) writeFileSync(join(dir, name), content);
    await using storage = await load(await openStore({ root_dir: join(dir, 'db') }), [heads[0]]);
    const { applied, ignoredFiles } = await storage.applyFiles(dir);
    expect([applied, ignoredFiles.length]).to.deep.equal([4, 4]);
  });

  it('are refused by name when damaged, before any block is applied', async () => {
    await using storage = await load(await openStore(), [heads[0]]);
    const cases = [
      [blocks[0].bytes.subarray(0, -3), 'TRUNCATED'],
      [tychoArchive(blocks).fill(0, 4, 5), 'BAD_ARCHIVE'],
      [tychoArchive(blocks).fill(0x7f, 92, 96), 'LIMIT_EXCEEDED'],
      [tonPackage([{ id: blocks[1].id, bytes: blocks[0].bytes }]), 'WRONG_BLOCK_ID'],
      [
        tonPackage([{ id: { ...blocks[0].id, rootHash: blocks[1].id.rootHash }, bytes: blocks[0].bytes }]),
        'WRONG_BLOCK_ID',
      ],
      [tychoArchive(blocks).fill(0, 96, 97), 'BAD_ARCHIVE'],
      [heads[0].bytes, 'NOT_A_BLOCK'],
    ] as const;
    for (const [content, code] of cases) {
      const path = tempFile(content);
      await failure(storage.applyFiles(path), code, path);
    }
    await failure(storage.applyFiles('no-such-file'), 'FILE_ERROR', 'no-such-file');
    expect(seqnos(storage)).to.deep.equal([0]);
  });
});
