// A streamed tree is hashed in runs, because the four-way hash needs cells that do not depend on each other.

import { checkStoredHashes, dataOffset } from '../boc-cell';
import { copyBytes } from '../bytes';
import { CellView, dataBytes, REF_COUNT_BITS, STORED_HASHES_BIT } from '../cell-view';
import { digestBytes, hashCell } from '../digest';
import {
  BODIES_AT,
  BODY,
  CHILDREN,
  digestOf,
  LINK_WORDS,
  LINKS_AT,
  NEXT,
  NO_SLOT,
  RUN_SLOTS,
} from './layout';
import { newWaveHasher, type WaveHasher } from './wave-hasher';

/**
 * Copies of cells, children before parents. A cell is known by its slot, which gets its digest and its id. The slots
 * from `RUN_SLOTS` on are for cells of earlier runs whose parents are still to come.
 */
export class CellRun {
  /** How many of the run's slots are in use. */
  length = 0;
  /** The bodies, and each slot's digest at `digestOf`. */
  readonly view: DataView;
  /** Whatever number the caller gives to each slot's cell. */
  readonly ids: Float64Array;
  private readonly links: Int32Array;
  private bodiesEnd = BODIES_AT;
  /** A cell needs only digests from earlier waves. Wave 0 is the cells that have theirs already. */
  private readonly waveOf: Int32Array;
  private readonly firstOfWave = new Int32Array(RUN_SLOTS + 2).fill(NO_SLOT);
  private readonly hasher: WaveHasher;
  private readonly cell = new CellView();

  constructor(keptSlots: number) {
    const slots = RUN_SLOTS + keptSlots;
    this.hasher = newWaveHasher(digestOf(slots));
    this.view = this.cell.view = this.cell.digests = new DataView(this.hasher.memory);
    this.links = new Int32Array(this.hasher.memory, LINKS_AT, RUN_SLOTS * LINK_WORDS);
    this.ids = new Float64Array(slots);
    this.waveOf = new Int32Array(slots);
  }

  /** Takes the BOC cell at `at`, whose children's slots are in `stack` from `first` on. Returns its slot. */
  add(boc: DataView, at: number, stack: Int32Array, first: number): number {
    const { links, waveOf, firstOfWave } = this;
    const slot = this.length++;
    const link = slot * LINK_WORDS;
    const d1 = boc.getUint8(at);
    const bytes = dataOffset(d1) + dataBytes(boc.getUint8(at + 1));
    copyBytes(boc, at, this.view, this.bodiesEnd, bytes);
    links[link + BODY] = this.bodiesEnd;
    this.bodiesEnd += bytes;

    let wave = 1;
    for (let i = 0; i < (d1 & REF_COUNT_BITS); i++) {
      const child = stack[first + i];
      links[link + CHILDREN + i] = child;
      wave = Math.max(wave, waveOf[child] + 1);
    }
    waveOf[slot] = wave;
    links[link + NEXT] = firstOfWave[wave];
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
    const { firstOfWave, links, view } = this;
    for (let wave = 1; firstOfWave[wave] !== NO_SLOT; wave++) {
      const others = this.hasher.hashPlain(firstOfWave[wave]);
      for (let slot = others; slot !== NO_SLOT; slot = links[slot * LINK_WORDS + NEXT]) {
        hashCell(this.load(slot), view, digestOf(slot));
        checkStoredHashes(view, links[slot * LINK_WORDS + BODY], view, digestOf(slot));
      }
      firstOfWave[wave] = NO_SLOT;
    }
  }

  /** A new cell, with its children's ids and digests. The result is valid until the next call. */
  load(slot: number): CellView {
    const { cell, links, view } = this;
    const link = slot * LINK_WORDS;
    const at = links[link + BODY];
    const d1 = view.getUint8(at);
    cell.d1 = d1 & ~STORED_HASHES_BIT;
    cell.d2 = view.getUint8(at + 1);
    cell.dataAt = at + dataOffset(d1);
    for (let i = 0; i < (d1 & REF_COUNT_BITS); i++) {
      const child = links[link + CHILDREN + i];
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
      this.setResult(RUN_SLOTS + nth, this.ids[slot], this.view, digestOf(slot));
    }
    this.length = 0;
    this.bodiesEnd = BODIES_AT;
  }

  private setResult(slot: number, id: number, digests: DataView, digestAt: number): void {
    this.ids[slot] = id;
    copyBytes(digests, digestAt, this.view, digestOf(slot), digestBytes(digests.getUint8(digestAt)));
  }
}
