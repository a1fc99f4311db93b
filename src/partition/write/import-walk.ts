import type { BocFile } from '../../cell/boc-file';
import { allocateView, bufferOf } from '../../cell/bytes';
import { MAX_LEVEL, MAX_REFS, REF_COUNT_BITS } from '../../cell/cell-view';
import { digestBytes, HASH_BYTES, hashHex, type RootDigest, rootDigestAt } from '../../cell/digest';
import { CellRun } from '../../cell/run/cell-run';
import { digestOf, RUN_SLOTS } from '../../cell/run/layout';
import { ACCOUNTS, childKinds, CODE, STATE } from '../../chain/cell-kinds';
import { partialState } from '../../chain/content-kind';
import { checkLimit, LIMITS } from '../../support/limits';
import { encodeIds } from '../layout/id-rows';
import { FOREIGN } from '../layout/ids';
import { CODE_INDEX } from '../layout/tables';
import { SharedCells } from './import-shared';
import { PageWriter, weightOfData } from './page-writer';
import type { Transaction } from './transaction';

/** A tree in a BOC file. */
export interface ImportRoot {
  cell: number;
  cellKind: number;
  /** Where the walk stops, because a partition holds the rest. */
  cuts: (RootDigest & { cell: number; cellKind: number })[];
}

export const CELLS_PER_STEP = 8192;

/** A walk that finishes children before parents, and can stop after any run of cells. */
export class ImportWalk {
  /** Pairs of a cell and its kind. A complemented cell has its children on the result stack. */
  private readonly pending: Int32Array;
  private pendingEnd = 0;
  private depth = 0;
  /** The stack of finished cells that wait for their parents: their slots in the run, and their weights. */
  private results = 0;
  private readonly resultSlots: Int32Array;
  private readonly resultWeights: Float64Array;
  private readonly cellKinds = new Int16Array(MAX_REFS);
  private readonly run: CellRun;
  /** By slot. */
  private readonly weights = new Float64Array(RUN_SLOTS);
  private readonly isCode = new Uint8Array(RUN_SLOTS);
  /** A slot for each reference to a shared cell beyond the first. They are counted once the run has its ids. */
  private readonly repeats: number[] = [];
  private readonly shared: SharedCells;
  private readonly code = new Map<string, number>();
  private readonly pages: PageWriter | undefined;

  constructor(
    private readonly file: BocFile,
    private readonly root: ImportRoot,
    private readonly transaction: Transaction | undefined,
  ) {
    const levels = Math.min(file.cellCount, LIMITS.cellDepth) + 1;
    this.pending = new Int32Array(2 * (MAX_REFS + 1) * levels);
    this.resultSlots = new Int32Array(MAX_REFS * levels);
    this.resultWeights = new Float64Array(MAX_REFS * levels);
    this.run = new CellRun(MAX_REFS * levels);
    this.shared = new SharedCells(this.run);
    this.pages = transaction && new PageWriter(transaction, 'bypass');
    this.pushPending(root.cell, root.cellKind);
  }

  get rootId(): number {
    return this.run.ids[this.resultSlots[0]];
  }

  rootDigest(): RootDigest {
    const { view: digests } = this.run;
    const at = digestOf(this.resultSlots[0]);
    // A tree with pruned cells has the same hash at level 0 as the whole one. Only its level gives it away.
    if (digests.getUint8(at) !== 0) throw partialState('a partial state (some of its cells are pruned)');
    return rootDigestAt(digests, at);
  }

  /** Returns whether there is more to do. */
  step(): boolean {
    for (let cellsLeft = CELLS_PER_STEP; cellsLeft > 0 && this.pendingEnd > 0;) {
      cellsLeft -= this.fillRun(cellsLeft);
      this.run.hash();
      if (this.pages) this.packRun(this.pages);
      for (const slot of this.repeats.splice(0)) this.transaction?.addReference(this.run.ids[slot]);
      this.shared.keepResults();
      this.run.restart(this.resultSlots, this.results);
    }
    return this.pendingEnd > 0;
  }

  /** Closes the pages that are partly filled, so that all later ones have higher numbers. */
  closePages(): void {
    this.pages!.finish();
  }

  /** Returns the number of cells written. */
  finishPages(): number {
    this.closePages();
    for (const [hash, id] of this.code) this.transaction!.batch.put(CODE_INDEX + hash, encodeIds([id]));
    return this.pages!.cellsWritten;
  }

  /** Returns the number of new cells that it entered. */
  private fillRun(maxCells: number): number {
    const { pending, run } = this;
    let cells = 0;
    while (cells < maxCells && run.length < RUN_SLOTS && this.pendingEnd > 0) {
      const cellKind = pending[--this.pendingEnd];
      const entry = pending[--this.pendingEnd];
      if (entry >= 0) {
        if (this.enter(entry, cellKind)) cells++;
      } else {
        this.depth--;
        this.finish(~entry, cellKind);
      }
    }
    return cells;
  }

  private packRun(pages: PageWriter): void {
    const { run } = this;
    for (let slot = 0; slot < run.length; slot++) {
      if (!run.isNew(slot)) continue;
      const isCode = this.isCode[slot] === 1;
      run.ids[slot] = pages.add(run.load(slot), this.weights[slot], isCode);
      if (isCode) this.code.set(hashHex(run.view, digestOf(slot), MAX_LEVEL), run.ids[slot]);
    }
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
    this.pushPending(~index, cellKind);
    for (let i = cell.refCount - 1; i >= 0; i--) this.pushPending(cell.refs[i], this.cellKinds[i]);
    return true;
  }

  private finish(index: number, cellKind: number): void {
    const { file } = this;
    const at = file.seek(index);
    const { view } = file;
    const first = this.results - (view.getUint8(at) & REF_COUNT_BITS);
    let weight = weightOfData(view.getUint8(at + 1));
    while (this.results > first) weight += this.resultWeights[--this.results];

    const slot = this.run.add(view, at, this.resultSlots, first);
    this.weights[slot] = weight;
    this.isCode[slot] = cellKind === CODE ? 1 : 0;
    if (file.isShared(index) && !this.isTop(cellKind)) this.shared.add(index, slot);
    this.pushResult(slot, weight);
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
    this.pushResult(this.run.addFinished(FOREIGN, digest, 0), 0);
    return true;
  }

  private takeShared(index: number): boolean {
    const slot = this.file.isShared(index) ? this.shared.slotOf(index) : undefined;
    if (slot === undefined) return false;
    this.repeats.push(slot);
    this.pushResult(slot, 0);
    return true;
  }

  private pushPending(entry: number, cellKind: number): void {
    this.pending[this.pendingEnd++] = entry;
    this.pending[this.pendingEnd++] = cellKind;
  }

  private pushResult(slot: number, weight: number): void {
    this.resultSlots[this.results] = slot;
    this.resultWeights[this.results++] = weight;
  }
}
