// An import hashes and packs its cells in runs, because the four-way hash needs cells that do not depend on each other.

import { checkStoredHashes, dataOffset } from '../../cell/boc-cell';
import { allocateView, copyBytes } from '../../cell/bytes';
import { CellView, dataBytes, MAX_REFS, REF_COUNT_BITS, STORED_HASHES_BIT } from '../../cell/cell-view';
import { digestBytes, ENTRY_BYTES, HASH_BYTES, hashCell, MAX_DIGEST_BYTES } from '../../cell/digest';
import { HashQueue } from '../../cell/sha256/hash-queue';
import { checkLimit, LIMITS } from '../../support/limits';

/** A longer run leaves fewer of the four lanes empty, and a shorter one stays in the processor's cache. */
export const RUN_SLOTS = 1024;
/** The descriptors, the stored hashes and the data. */
const MAX_BODY_BYTES = 2 + 4 * ENTRY_BYTES + 128;
const NO_SLOT = -1;

export function digestOf(slot: number): number {
  return slot * MAX_DIGEST_BYTES;
}

/**
 * Copies of cells, children before parents. A cell is known by its slot, which gets its digest and its id. The slots
 * from `RUN_SLOTS` on are for cells of earlier runs whose parents are still to come.
 */
export class ImportRun {
  /** How many of the run's slots are in use. */
  length = 0;
  readonly digests: DataView;
  readonly ids: Float64Array;
  private readonly bodies: DataView;
  private bodiesEnd = 0;
  private readonly bodyAt = new Int32Array(RUN_SLOTS);
  private readonly children = new Int32Array(MAX_REFS * RUN_SLOTS);
  /** A cell needs only digests from earlier waves. Wave 0 is the cells that have theirs already. */
  private readonly waveOf: Int32Array;
  /** Each wave is a linked list of slots. */
  private readonly firstOfWave = new Int32Array(RUN_SLOTS + 2).fill(NO_SLOT);
  private readonly nextInWave = new Int32Array(RUN_SLOTS);
  private readonly queue: HashQueue;
  private readonly cell = new CellView();

  constructor(keptSlots: number) {
    const slots = RUN_SLOTS + keptSlots;
    this.digests = this.cell.digests = allocateView(digestOf(slots));
    this.bodies = this.cell.view = allocateView(RUN_SLOTS * MAX_BODY_BYTES);
    this.ids = new Float64Array(slots);
    this.waveOf = new Int32Array(slots);
    this.queue = new HashQueue(this.digests);
  }

  /** Takes the BOC cell at `at`, whose children's slots are in `stack` from `first` on. Returns its slot. */
  add(view: DataView, at: number, stack: Int32Array, first: number): number {
    const { waveOf, firstOfWave } = this;
    const slot = this.length++;
    const d1 = view.getUint8(at);
    const bytes = dataOffset(d1) + dataBytes(view.getUint8(at + 1));
    copyBytes(view, at, this.bodies, this.bodiesEnd, bytes);
    this.bodyAt[slot] = this.bodiesEnd;
    this.bodiesEnd += bytes;

    let wave = 1;
    for (let i = 0; i < (d1 & REF_COUNT_BITS); i++) {
      const child = stack[first + i];
      this.children[MAX_REFS * slot + i] = child;
      wave = Math.max(wave, waveOf[child] + 1);
    }
    waveOf[slot] = wave;
    this.nextInWave[slot] = firstOfWave[wave];
    firstOfWave[wave] = slot;
    return slot;
  }

  /** Takes a cell that has its id and its digest. Returns its slot. */
  addFinished(id: number, digests: DataView, digestAt: number): number {
    const slot = this.length++;
    this.waveOf[slot] = 0;
    this.setResult(slot, id, digests, digestAt);
    return slot;
  }

  /** Whether the slot was filled by `add`. */
  isNew(slot: number): boolean {
    return this.waveOf[slot] !== 0;
  }

  /** Checks each new cell, and computes its digest. */
  hash(): void {
    const { firstOfWave, nextInWave } = this;
    for (let wave = 1; firstOfWave[wave] !== NO_SLOT; wave++) {
      for (let slot = firstOfWave[wave]; slot !== NO_SLOT; slot = nextInWave[slot]) {
        if (!this.queuePlain(slot)) this.hashAlone(slot);
      }
      this.queue.flush();
      firstOfWave[wave] = NO_SLOT;
    }
  }

  /** A new cell, with its children's ids and digests. The result is valid until the next call. */
  load(slot: number): CellView {
    const { cell, bodies } = this;
    const at = this.bodyAt[slot];
    const d1 = bodies.getUint8(at);
    cell.d1 = d1 & ~STORED_HASHES_BIT;
    cell.d2 = bodies.getUint8(at + 1);
    cell.dataAt = at + dataOffset(d1);
    for (let i = 0; i < (d1 & REF_COUNT_BITS); i++) {
      const child = this.children[MAX_REFS * slot + i];
      cell.refs[i] = this.ids[child];
      cell.digestAt[i] = digestOf(child);
    }
    return cell;
  }

  /** Starts the next run. The first `height` cells of `stack` move to slots that last. */
  restart(stack: Int32Array, height: number): void {
    for (let nth = 0; nth < height; nth++) {
      const slot = stack[nth];
      if (slot >= RUN_SLOTS) continue;
      stack[nth] = RUN_SLOTS + nth;
      this.setResult(RUN_SLOTS + nth, this.ids[slot], this.digests, digestOf(slot));
    }
    this.length = this.bodiesEnd = 0;
  }

  private setResult(slot: number, id: number, digests: DataView, digestAt: number): void {
    this.ids[slot] = id;
    copyBytes(digests, digestAt, this.digests, digestOf(slot), digestBytes(digests.getUint8(digestAt)));
  }

  /**
   * Nearly every cell of a state is ordinary, stores no hashes, and has level 0 like its children. Such a cell is hashed
   * as it stands, followed by their depths and hashes. Returns false for any other.
   */
  private queuePlain(slot: number): boolean {
    const { bodies, digests, queue } = this;
    const at = this.bodyAt[slot];
    const refCount = bodies.getUint8(at);
    if (refCount > MAX_REFS) return false;

    const { slots: message, slotAt: messageAt } = queue;
    const bytes = 2 + dataBytes(bodies.getUint8(at + 1));
    copyBytes(bodies, at, message, messageAt, bytes);
    const depthsAt = messageAt + bytes;
    let depth = 0;
    for (let i = 0; i < refCount; i++) {
      const childAt = digestOf(this.children[MAX_REFS * slot + i]);
      if (digests.getUint8(childAt) !== 0) return false;
      const childDepth = digests.getUint16(childAt + 1 + HASH_BYTES);
      depth = Math.max(depth, childDepth + 1);
      message.setUint16(depthsAt + 2 * i, childDepth);
      copyBytes(digests, childAt + 1, message, depthsAt + 2 * refCount + HASH_BYTES * i, HASH_BYTES);
    }
    checkLimit('The depth of a cell', depth, LIMITS.cellDepth);
    digests.setUint8(digestOf(slot), 0);
    digests.setUint16(digestOf(slot) + 1 + HASH_BYTES, depth);
    queue.add(bytes + ENTRY_BYTES * refCount, digestOf(slot) + 1);
    return true;
  }

  private hashAlone(slot: number): void {
    hashCell(this.load(slot), this.digests, digestOf(slot));
    checkStoredHashes(this.bodies, this.bodyAt[slot], this.digests, digestOf(slot));
  }
}
