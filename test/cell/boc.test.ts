import { readFileSync } from 'node:fs';
import { beginCell, Cell } from '@ton/core';
import { expect } from 'chai';
import fc from 'fast-check';
import { BocFile, indexBocFile } from '#src/cell/boc-file';
import { assembleBoc, SegmentWriter } from '#src/cell/boc-writer';
import { bufferOf } from '#src/cell/bytes';
import { CellTable } from '#src/cell/cell-table';
import { type CellView, dataBytes } from '#src/cell/cell-view';
import { cell } from '#src/generator/builder';
import { merkleCell, PlainCell, prunedBranch } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { openSource } from '#src/input/source';
import { failure } from '../support/expect';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';
import { straightChain } from '../support/histories';

const rootHash = (boc: Uint8Array) => {
  const table = CellTable.parse(boc);
  return table.hashOf(table.root);
};

/** Each cell takes its children from those before it, so they are shared at random. */
const dags = fc
  .array(
    fc.record({
      bits: fc.nat(1023),
      fill: fc.bigInt(0n, 2n ** 64n),
      refs: fc.array(fc.nat(), { maxLength: 4 }),
    }),
    { minLength: 1, maxLength: 30 },
  )
  .map((specs) => {
    const cells: Cell[] = [];
    for (const { bits, fill, refs } of specs) {
      const builder = beginCell().storeUint(BigInt.asUintN(bits, fill * 0x9e3779b97f4a7c15n ** 15n), bits);
      if (cells.length > 0) for (const ref of refs) builder.storeRef(cells[ref % cells.length]);
      cells.push(builder.endCell());
    }
    return cells.at(-1)!;
  });

describe('Reading a BOC', () => {
  it('gives the hash that @ton/core gives, with or without an index and a CRC', () => {
    fc.assert(
      fc.property(dags, fc.boolean(), fc.boolean(), (root, idx, crc32) => {
        expect(rootHash(root.toBoc({ idx, crc32 }))).to.equal(root.hash().toString('hex'));
      }),
      { seed: 1, numRuns: 150 },
    );
  });

  it('hashes pruned branches of every level mask', () => {
    const leaf = cell().uint(7, 5).end();
    for (let mask = 1; mask < 8; mask++) {
      let tree = leaf;
      for (const level of [0, 1, 2]) if ((mask >> level) & 1) tree = prunedBranch(tree, level);
      expect(tree.mask).to.equal(mask);
      const root = merkleCell(merkleCell(merkleCell(cell().ref(tree, leaf).end())));
      expect(rootHash(serialize(root))).to.equal(root.hashHex);
    }
  });

  it("gives the same root hash in each worker's order of hashing", () => {
    const { bytes, id } = straightChain({ oddities: true })[3];
    for (const worker of [0, 1, 2, 3]) {
      const table = CellTable.scan(bytes);
      table.hashCells(worker, 4);
      expect(table.hashOf(table.root)).to.equal(id.rootHash);
    }
  });

  it('looks for cells past 4 GiB in a file', async () => {
    // 5.6 GB of index, which no reader needs, come before the cells.
    const cellCount = 700_000_000;
    const header = Buffer.from(
      `b5ee9c728408${cellCount.toString(16).padStart(8, '0')}0000000100000000${(2 * cellCount).toString(16).padStart(16, '0')}00000000`,
      'hex',
    );
    const cellsAt = header.length + 8 * cellCount;
    const positions: number[] = [];
    const file = {
      size: cellsAt + 2 * cellCount,
      read(into: Uint8Array, position: number) {
        positions.push(position);
        into.fill(0).set(position === 0 ? header : []);
      },
    };
    const stop = new Error('seen enough');
    expect(await indexBocFile(file, () => Promise.reject(stop)).catch((error) => error)).to.equal(stop);
    expect(positions).to.deep.equal([0, cellsAt]);
    expect(cellsAt).to.be.above(2 ** 32);
  });

  it('reads the same cells from a file as from memory', async () => {
    const { bytes } = straightChain({ accounts: 400, blocks: 0, oddities: true })[0];
    const source = openSource({ bytes });
    const file = new BocFile(source, await indexBocFile(source, async () => {}));
    const table = CellTable.scan(bytes);
    const content = ({ d1, d2, refs, refCount, view, dataAt }: CellView) => [
      d1,
      d2,
      ...refs.subarray(0, refCount),
      bufferOf(view, dataAt, dataBytes(d2)).toString('hex'),
    ];
    for (let index = file.cellCount - 1; index >= 0; index--) {
      expect(content(file.load(index))).to.deep.equal(content(table.load(index)));
    }
  });

  const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
  const refusals = [
    [
      'a header that claims more than the file has',
      'b5ee9c72 04 04 00100000 00000001 00000000 7fffffff 00000000 0000',
      'TRUNCATED',
    ],
    [
      'more cells than the limit',
      'b5ee9c72 04 01 7fffffff 00000001 00000000 02 00000000 0000',
      'LIMIT_EXCEEDED',
    ],
    ['more cells than its bytes can hold', 'b5ee9c72 01 01 09 01 00 02 00 0000', 'BAD_BOC'],
    ['a cell that refers to itself', 'b5ee9c72 01 01 01 01 00 03 00 010000', 'BAD_BOC'],
    ['a missing end-of-data bit', 'b5ee9c72 01 01 01 01 00 03 00 000100', 'BAD_BOC'],
    ['a wrong level mask', 'b5ee9c72 01 01 01 01 00 02 00 2000', 'BAD_BOC'],
    ['an unknown exotic type', 'b5ee9c72 01 01 01 01 00 03 00 080209', 'BAD_BOC'],
    ['a wrong stored hash', `b5ee9c72 01 01 01 01 00 24 00 1000 ${'00'.repeat(34)}`, 'BAD_BOC'],
    ['bytes after its end', 'b5ee9c72 01 01 01 01 00 02 00 0000 00', 'BAD_BOC'],
    ['absent cells', 'b5ee9c72 01 01 01 01 01 02 00 0000', 'PARTIAL_STATE'],
    ['a wrong CRC', 'b5ee9c72 41 01 01 01 00 02 00 0000 00000000', 'BAD_CRC'],
  ] as const;
  for (const [what, bytes, code] of refusals) {
    it(`refuses ${what}`, () => failure(() => CellTable.parse(hex(bytes)), code));
  }

  it('refuses a tree deeper than a depth field can say', async () => {
    let root = cell().end();
    for (let depth = 0; depth < 65_536; depth++) root = new PlainCell('', 0, [root]);
    await failure(() => CellTable.parse(serialize(root)), 'LIMIT_EXCEEDED', 'depth');
  });
});

describe('Writing a BOC', () => {
  it('gives a file that @ton/core reads to the same hash', () => {
    fc.assert(
      fc.property(dags, (root) => {
        const table = CellTable.scan(root.toBoc());
        const chunks: Buffer[] = [];
        const writer = new SegmentWriter((chunk) => chunks.push(Buffer.from(chunk)));
        const last = table.header.cellCount - 1;
        for (let index = last; index >= 0; index--) {
          const loaded = table.load(index);
          loaded.refs.set(loaded.refs.map((ref) => last - ref));
          writer.add(loaded);
        }
        const segment = {
          ...writer.finish(),
          read: (at, length) => Buffer.concat(chunks).subarray(at, at + length),
        };
        expect(Cell.fromBoc(Buffer.concat([...assembleBoc([segment])]))[0].equals(root)).to.equal(true);
      }),
      { seed: 2, numRuns: 100 },
    );
  });
});

describeWithSamples('Real bags of cells', () => {
  it('have the listed root hashes: proofs, accounts, libraries and several roots', () => {
    const listed = Object.entries<any>(sampleIndex.files).filter(([, file]) => file.rootHashes);
    expect(listed).to.have.length.above(5);
    for (const [name, { rootHashes }] of listed) {
      const content = readFileSync(samplePath(name));
      const table = CellTable.parse(
        name.endsWith('.b64') ? Buffer.from(content.toString(), 'base64') : content,
      );
      expect(
        table.header.roots.map((root) => table.hashOf(root)),
        name,
      ).to.deep.equal(rootHashes);
    }
  });
});
