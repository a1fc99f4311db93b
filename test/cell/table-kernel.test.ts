import { readFileSync } from 'node:fs';
import { beginCell } from '@ton/core';
import { expect } from 'chai';
import { bufferOf } from '#src/cell/bytes';
import { CellTable, readHeader } from '#src/cell/cell-table';
import { digestBytes } from '#src/cell/digest';
import { bytesAfterWorkspace, newKernelMemory, placeForBoc } from '#src/cell/sha256/table-kernel';
import { TableHasher } from '#src/cell/table-hasher';
import { straightChain } from '../support/histories';
import { sampleIndex, samplePath } from '../support/folders';

const WORKERS = 3;
const kernelMemory = newKernelMemory(32 * 2 ** 20)!;

/** The memory is used again and again, as the decoder's is. It leaves the CRC unchecked. */
function inPlace(bytes: Uint8Array) {
  const workspace = kernelMemory.buffer;
  const needed = CellTable.workspaceBytes(bytes) + bytesAfterWorkspace(readHeader(bytes), WORKERS);
  expect(needed).to.be.below(workspace.byteLength);
  const boc = placeForBoc(workspace, bytes.length);
  boc.set(bytes);
  const table = new CellTable({ boc, workspace, kernelMemory });
  table.reset();
  table.findCells();
  return table;
}

function apart(boc: Uint8Array) {
  const table = new CellTable({ boc, workspace: new ArrayBuffer(CellTable.workspaceBytes(boc)) });
  table.findCells();
  return table;
}

/** Every digest, or the error. */
function outcome(open: () => CellTable, hash: (table: CellTable) => void) {
  try {
    const table = open();
    hash(table);
    return [...table.digestAt]
      .map((at, index) =>
        table.isHashed(index)
          ? bufferOf(table.digests, at, digestBytes(table.digests.getUint8(at))).toString('hex')
          : '',
      )
      .join();
  } catch (error) {
    return `refused with ${(error as { code: string }).code}`;
  }
}

function expectAgreement(bytes: Uint8Array, worker = 0) {
  const expected = outcome(
    () => apart(bytes),
    (table) => new TableHasher(table).hashAll(0, 1),
  );
  expect(
    outcome(
      () => apart(bytes),
      (table) => table.hashCells(),
    ),
  ).to.equal(expected);
  expect(
    outcome(
      () => inPlace(bytes),
      (table) => table.hashCells(worker, WORKERS),
    ),
  ).to.equal(expected);
}

describe('The table kernel', () => {
  it("hashes nearly all of a block, and agrees with TypeScript in each worker's order", () => {
    const { bytes } = straightChain({ accounts: 3000, blocks: 1 })[1];
    for (const whole of [bytes, straightChain({ accounts: 3000, blocks: 0 })[0].bytes]) {
      const table = inPlace(whole);
      table.hashCommonCells(0, 1);
      expect(table.hashedFlags.filter((flag) => flag === 0).length).to.be.below(10);
    }
    for (const head of straightChain({ oddities: true })) {
      for (let worker = 0; worker < WORKERS; worker++) expectAgreement(head.bytes, worker);
    }
  });

  it('agrees on cells of every length, in a chain that is deeper than its waves and its walk', () => {
    for (const length of [300, 1023]) {
      let chain = beginCell().endCell();
      for (let bits = 0; bits < length; bits++) {
        const builder = beginCell()
          .storeUint((1n << BigInt(bits)) / 3n, bits)
          .storeRef(chain);
        for (let more = 0; more < bits % 4; more++) {
          builder.storeRef(beginCell().storeUint(0, bits).endCell());
        }
        chain = builder.endCell();
      }
      for (let more = 0; more < 20; more++) chain = beginCell().storeRef(chain).endCell();
      expectAgreement(chain.toBoc());
    }
  });

  it('agrees on a block with a bit flipped, wherever that is', () => {
    const { bytes } = straightChain({ accounts: 20, blocks: 1 })[1];
    for (let at = readHeader(bytes).cellsAt; at < bytes.length; at++) {
      const flipped = Buffer.from(bytes);
      flipped[at] ^= 1 << (at % 8);
      expectAgreement(flipped);
    }
  });

  it('agrees on real blocks, and refuses one whose stored hash or depth is wrong', () => {
    for (const [name, { kind }] of Object.entries<any>(sampleIndex.files)) {
      const bytes = kind === 'block' ? readFileSync(samplePath(name)) : undefined;
      if (bytes?.readUInt32BE() !== 0xb5ee9c72 || bytes.length > 200_000) continue;
      expectAgreement(bytes);
      const table = apart(bytes);
      const index = table.offsets.findLastIndex((at) => (bytes[at] & 0x18) === 0x10);
      for (const at of index < 0 ? [] : [table.offsets[index] + 33, table.load(index).dataAt - 1]) {
        const flipped = Buffer.from(bytes);
        flipped[at] ^= 1;
        expect(() => inPlace(flipped).hashCells()).to.throw('stored with it');
      }
    }
  });
});
