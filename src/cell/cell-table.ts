import { checkLimit, LIMITS } from '../support/limits';
import { checkStoredHashes, loadBocCell, skipBocCell } from './boc-cell';
import { badBoc, type BocHeader, checkCrc, readBocHeader } from './boc-header';
import { crc32c } from './crc32c';
import { viewOf } from './bytes';
import { type CellSource, CellView, MASK_SHIFT, MAX_LEVEL, REF_COUNT_BITS } from './cell-view';
import { digestBytes, hashHex, MAX_DIGEST_BYTES } from './digest';
import { hashCopy, hashInPlace, type KernelMemory } from './sha256/table-kernel';
import { mirrorsOf, TableHasher } from './table-hasher';

/** A BOC, and the memory for its cells' offsets and digests. Threads that share this memory see the same table. */
export interface TableMemory {
  boc: Uint8Array;
  workspace: ArrayBufferLike;
  /** If both lie in a WebAssembly memory, where threads can hash the table together without copying it. */
  kernelMemory?: KernelMemory;
}

/** A smaller table is hashed sooner than it is copied to the kernel. */
const MIN_CELLS_FOR_KERNEL = 16;

export function readHeader(boc: Uint8Array): BocHeader {
  checkLimit('The size in bytes', boc.length, LIMITS.blockBytes);
  return readBocHeader(viewOf(boc), boc.length, LIMITS.blockCells);
}

/** A BOC in memory, with its cells addressed by index. */
export class CellTable implements CellSource {
  readonly header: BocHeader;
  readonly boc: Uint8Array;
  readonly digests: DataView;
  /** For each cell, where its digest is in `digests`. */
  readonly digestAt: Int32Array;
  readonly offsets: Int32Array;
  readonly hashedFlags: Uint8Array;
  private readonly view: DataView;
  private readonly kernelMemory: KernelMemory | undefined;
  private readonly cell = new CellView();

  /** Room for the worst case. What a table does not use is never touched, and so costs no memory. */
  static workspaceBytes(boc: Uint8Array): number {
    return readHeader(boc).cellCount * (4 + 4 + 1 + MAX_DIGEST_BYTES);
  }

  /** Checks the CRC and finds the cells, without hashing them. */
  static scan(boc: Uint8Array): CellTable {
    const table = new CellTable({ boc, workspace: new ArrayBuffer(CellTable.workspaceBytes(boc)) });
    table.checkCrc();
    table.findCells();
    return table;
  }

  static parse(boc: Uint8Array): CellTable {
    const table = CellTable.scan(boc);
    table.hashCells();
    return table;
  }

  constructor({ boc, workspace, kernelMemory }: TableMemory) {
    this.header = readHeader(boc);
    const count = this.header.cellCount;
    this.boc = boc;
    this.kernelMemory = kernelMemory;
    this.view = viewOf(boc);
    this.offsets = new Int32Array(workspace, 0, count);
    this.digestAt = new Int32Array(workspace, 4 * count, count);
    this.hashedFlags = new Uint8Array(workspace, 8 * count, count);
    this.digests = new DataView(workspace, 9 * count);
    this.cell.digests = this.digests;
  }

  get root(): number {
    return this.header.roots[0];
  }

  /** Prepares a workspace that held another table. */
  reset(): void {
    this.hashedFlags.fill(0);
  }

  checkCrc(): void {
    const { hasCrc, cellsEnd } = this.header;
    if (hasCrc) checkCrc(this.view.getUint32(cellsEnd, true), crc32c(this.boc.subarray(0, cellsEnd)));
  }

  findCells(): void {
    const { cellCount, cellsAt, cellsEnd, refBytes } = this.header;
    let at = cellsAt;
    let digestAt = 0;
    for (let index = 0; index < cellCount; index++) {
      const end = skipBocCell(this.view, at, cellsEnd, refBytes);
      this.offsets[index] = at;
      this.digestAt[index] = digestAt;
      digestAt += digestBytes(this.view.getUint8(at) >> MASK_SHIFT);
      at = end;
    }
    if (at !== cellsEnd) throw badBoc('Its cells do not fill their stated size');
  }

  load(index: number): CellView {
    const { cell } = this;
    loadBocCell(this.view, this.offsets[index], index, this.header, cell);
    for (let i = 0; i < cell.refCount; i++) cell.digestAt[i] = this.digestAt[cell.refs[i]];
    return cell;
  }

  hasChildren(index: number): boolean {
    return (this.view.getUint8(this.offsets[index]) & REF_COUNT_BITS) !== 0;
  }

  hashOf(index: number, level: number = MAX_LEVEL): string {
    return hashHex(this.digests, this.digestAt[index], level);
  }

  isHashed(index: number): boolean {
    return Atomics.load(this.hashedFlags, index) === 1;
  }

  /** For a cell whose digest is complete. */
  markHashed(index: number): void {
    checkStoredHashes(this.view, this.offsets[index], this.digests, this.digestAt[index]);
    Atomics.store(this.hashedFlags, index, 1);
  }

  /** Hashes all that the roots reach. Threads can share the work, each as one of `workers`. */
  hashCells(worker = 0, workers = 1): void {
    this.hashCommonCells(worker, workers);
    new TableHasher(this).hashAll(worker, workers);
  }

  /** The part of `hashCells` that the table kernel does, if it can run. It leaves out rare cells and faulty ones. */
  hashCommonCells(worker: number, workers: number): void {
    const { cellCount } = this.header;
    if (this.kernelMemory) {
      hashInPlace(this, this.kernelMemory, worker, mirrorsOf(worker, workers));
    } else if (workers === 1 && cellCount >= MIN_CELLS_FOR_KERNEL) {
      hashCopy(this, this.digests.byteOffset + this.digestAt[cellCount - 1] + MAX_DIGEST_BYTES);
    }
  }
}
