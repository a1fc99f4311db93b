import { checkStoredHashes } from '../../cell/boc-cell';
import type { BocFile } from '../../cell/boc-file';
import { allocateView, bufferOf, copyBytes } from '../../cell/bytes';
import { MAX_LEVEL, MAX_REFS } from '../../cell/cell-view';
import {
  digestBytes,
  HASH_BYTES,
  hashCell,
  hashHex,
  MAX_DIGEST_BYTES,
  type RootDigest,
  rootDigestAt,
} from '../../cell/digest';
import { ACCOUNTS, childKinds, CODE, STATE } from '../../chain/cell-kinds';
import { partialState } from '../../chain/content-kind';
import { checkLimit, LIMITS } from '../../support/limits';
import { IdMap } from '../id-map';
import { encodeIds } from '../layout/id-rows';
import { FOREIGN, ID_BYTES, readId, writeId } from '../layout/ids';
import { CODE_INDEX } from '../layout/tables';
import { PageWriter, weightOf } from './page-writer';
import type { Transaction } from './transaction';

/** A tree in a BOC file. */
export interface ImportRoot {
  cell: number;
  cellKind: number;
  /** Where the walk stops, because a partition holds the rest. */
  cuts: (RootDigest & { cell: number; cellKind: number })[];
}

export const CELLS_PER_STEP = 8192;

/** A walk that finishes children before parents, and can stop after any cell. */
export class ImportWalk {
  /** Pairs of a cell and its kind. A complemented cell has its children on the result stack. */
  private readonly pending: number[];
  private depth = 0;
  private results = 0;
  private readonly resultIds: Float64Array;
  private readonly resultWeights: Float64Array;
  private readonly resultDigests: DataView;
  private readonly ownDigestAt: number;
  private readonly cellKinds = new Int16Array(MAX_REFS);
  /** The ids and digests of finished cells that have more parents to come. */
  private readonly sharedAt = new IdMap();
  private shared = allocateView(1024);
  private sharedEnd = 0;
  private readonly code = new Map<string, number>();
  private readonly pages: PageWriter | undefined;

  constructor(
    private readonly file: BocFile,
    private readonly root: ImportRoot,
    private readonly transaction: Transaction | undefined,
  ) {
    const slots = MAX_REFS * (Math.min(file.cellCount, LIMITS.cellDepth) + 1);
    this.pending = [root.cell, root.cellKind];
    this.resultIds = new Float64Array(slots);
    this.resultWeights = new Float64Array(slots);
    this.ownDigestAt = slots * MAX_DIGEST_BYTES;
    this.resultDigests = allocateView(this.ownDigestAt + MAX_DIGEST_BYTES);
    this.pages = transaction && new PageWriter(transaction, 'bypass');
  }

  get rootId(): number {
    return this.resultIds[0];
  }

  rootDigest(): RootDigest {
    // A tree with pruned cells has the same hash at level 0 as the whole one. Only its level gives it away.
    if (this.resultDigests.getUint8(0) !== 0) {
      throw partialState('a partial state (some of its cells are pruned)');
    }
    return rootDigestAt(this.resultDigests, 0);
  }

  /** Returns whether there is more to do. */
  step(): boolean {
    const { pending } = this;
    for (let cells = 0; cells < CELLS_PER_STEP && pending.length > 0;) {
      const cellKind = pending.pop()!;
      const entry = pending.pop()!;
      if (entry >= 0) {
        if (this.enter(entry, cellKind)) cells++;
      } else {
        this.depth--;
        this.finish(~entry, cellKind);
      }
    }
    return pending.length > 0;
  }

  /** Returns the number of cells written. */
  finishPages(): number {
    this.pages!.finish();
    for (const [hash, id] of this.code) this.transaction!.batch.put(CODE_INDEX + hash, encodeIds([id]));
    return this.pages!.cellsWritten;
  }

  /** Returns whether the cell is new. */
  private enter(index: number, cellKind: number): boolean {
    if (this.isTop(cellKind) ? this.takeCut(index, cellKind) : this.takeShared(index)) return false;
    const cell = this.file.load(index);
    childKinds(cellKind, cell, this.cellKinds, 0);
    if (cell.refCount === 0) {
      this.finish(index, cellKind);
      return true;
    }
    checkLimit('The depth of a cell', ++this.depth, LIMITS.cellDepth);
    this.pending.push(~index, cellKind);
    for (let i = cell.refCount - 1; i >= 0; i--) this.pending.push(cell.refs[i] | 0, this.cellKinds[i]);
    return true;
  }

  private finish(index: number, cellKind: number): void {
    const { resultDigests, ownDigestAt } = this;
    const cell = this.file.load(index);
    const slot = (this.results -= cell.refCount);
    let weight = weightOf(cell);
    cell.digests = resultDigests;
    for (let i = 0; i < cell.refCount; i++) {
      cell.refs[i] = this.resultIds[slot + i];
      cell.digestAt[i] = (slot + i) * MAX_DIGEST_BYTES;
      weight += this.resultWeights[slot + i];
    }
    hashCell(cell, resultDigests, ownDigestAt);
    checkStoredHashes(cell.view, this.file.loadedAt, resultDigests, ownDigestAt);

    const id = this.pages ? this.pages.add(cell, weight, cellKind === CODE) : FOREIGN;
    if (cellKind === CODE) this.code.set(hashHex(resultDigests, ownDigestAt, MAX_LEVEL), id);
    if (this.file.isShared(index) && !this.isTop(cellKind)) this.rememberShared(index, id);
    this.pushResult(id, weight, resultDigests, ownDigestAt);
  }

  /** The top of a partitioned state refers into partitions, so nothing else may share its cells. */
  private isTop(cellKind: number): boolean {
    return this.root.cuts.length > 0 && (cellKind >= 0 || cellKind === STATE || cellKind === ACCOUNTS);
  }

  private takeCut(index: number, cellKind: number): boolean {
    const cut = this.root.cuts.find(
      (candidate) => candidate.cell === index && candidate.cellKind === cellKind,
    );
    if (!cut) return false;
    const digest = allocateView(digestBytes(0));
    bufferOf(digest).write(cut.hash, 1, 'hex');
    digest.setUint16(1 + HASH_BYTES, cut.depth);
    this.pushResult(FOREIGN, 0, digest, 0);
    return true;
  }

  private takeShared(index: number): boolean {
    const at = this.file.isShared(index) ? this.sharedAt.get(index) : NaN;
    if (Number.isNaN(at)) return false;
    const id = readId(this.shared, at);
    this.transaction?.addReference(id);
    this.pushResult(id, 0, this.shared, at + ID_BYTES);
    return true;
  }

  private rememberShared(index: number, id: number): void {
    if (this.sharedEnd + ID_BYTES + MAX_DIGEST_BYTES > this.shared.byteLength) {
      const larger = allocateView(2 * this.shared.byteLength);
      bufferOf(larger).set(bufferOf(this.shared));
      this.shared = larger;
    }
    const size = digestBytes(this.resultDigests.getUint8(this.ownDigestAt));
    writeId(this.shared, this.sharedEnd, id);
    copyBytes(this.resultDigests, this.ownDigestAt, this.shared, this.sharedEnd + ID_BYTES, size);
    this.sharedAt.set(index, this.sharedEnd);
    this.sharedEnd += ID_BYTES + size;
  }

  private pushResult(id: number, weight: number, digests: DataView, digestAt: number): void {
    const slot = this.results++;
    this.resultIds[slot] = id;
    this.resultWeights[slot] = weight;
    copyBytes(
      digests,
      digestAt,
      this.resultDigests,
      slot * MAX_DIGEST_BYTES,
      digestBytes(digests.getUint8(digestAt)),
    );
  }
}
