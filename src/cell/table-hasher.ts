import { checkLimit, LIMITS } from '../support/limits';
import type { BocHeader } from './boc-header';
import type { CellSource, CellView } from './cell-view';
import { beginDigest, entryAt, hashCount, levelOfHash, writePreimage } from './digest';
import { HashQueue } from './sha256/hash-queue';

/**
 * Cells are hashed once this many wait. That keeps the four-way hash busy, and still lets two workers share a small
 * block.
 */
const MAX_WAITING_CELLS = 256;

/** The part of a `CellTable` that hashing needs. */
export interface HashableTable extends CellSource {
  readonly header: Pick<BocHeader, 'cellCount' | 'roots'>;
  readonly digests: DataView;
  readonly digestAt: Int32Array;
  isHashed(index: number): boolean;
  markHashed(index: number): void;
}

/** A worker's own order of walking. Bit n says whether it takes the children at depth n, modulo 32, from the last. */
export function mirrorsOf(worker: number, workers: number): number {
  const workerBits = Math.max(1, Math.ceil(Math.log2(workers)));
  let mirrors = 0;
  for (let depth = 0; depth < 32; depth++) mirrors |= ((worker >> (depth % workerBits)) & 1) << depth;
  return mirrors;
}

/** Sorts a table's cells into waves. A cell needs only digests from earlier waves, so a wave is hashed together. */
export class TableHasher {
  private readonly queue: HashQueue;
  /** The number of each cell's wave, counted from 1 over the whole walk. It is 0 for a cell that has none yet. */
  private readonly waveOf: Int32Array;
  /** The waves that have yet to be hashed, from `firstWave` on. */
  private readonly waves: number[][] = [];
  private firstWave = 1;
  private waitingCells = 0;

  constructor(private readonly table: HashableTable) {
    this.queue = new HashQueue(table.digests);
    this.waveOf = new Int32Array(table.header.cellCount);
  }

  /**
   * Each worker takes children in an order of its own, and skips what another has finished. Where two meet,
   * both write the same bytes.
   */
  hashAll(worker: number, workers: number): void {
    const { table } = this;
    const mirrors = mirrorsOf(worker, workers);
    // A cell is pushed again as `~index` below its children, so that it joins a wave after they have.
    const stack = [...table.header.roots];
    let depth = 0;
    while (stack.length > 0) {
      const entry = stack.pop()!;
      if (entry < 0) {
        depth--;
        this.addToWave(~entry, table.load(~entry));
      } else if (this.waveOf[entry] === 0 && !table.isHashed(entry)) {
        const cell = table.load(entry);
        const { refCount } = cell;
        if (refCount === 0) {
          this.addToWave(entry, cell);
          continue;
        }
        checkLimit('The depth of a cell', ++depth, LIMITS.cellDepth);
        stack.push(~entry);
        const isMirrored = (mirrors >> ((depth - 1) & 31)) & 1;
        for (let i = 0; i < refCount; i++) stack.push(cell.refs[isMirrored ? i : refCount - 1 - i] | 0);
      }
    }
    this.hashWaiting();
  }

  private addToWave(index: number, { refs, refCount }: CellView): void {
    const { waves, waveOf, firstWave } = this;
    let wave = firstWave;
    for (let i = 0; i < refCount; i++) wave = Math.max(wave, waveOf[refs[i] | 0] + 1);
    waveOf[index] = wave;
    if (wave === firstWave + waves.length) waves.push([index]);
    else waves[wave - firstWave].push(index);
    if (++this.waitingCells === MAX_WAITING_CELLS) this.hashWaiting();
  }

  private hashWaiting(): void {
    this.firstWave += this.waves.length;
    this.waitingCells = 0;
    for (const wave of this.waves.splice(0)) this.hashWave(wave);
  }

  /** A cell's hash at one level needs its hash at the level below, so each pass takes one level of each cell. */
  private hashWave(wave: readonly number[]): void {
    const { table, queue } = this;
    const { digests, digestAt } = table;
    for (let pass = 0, passes = 1; pass < passes; pass++) {
      for (const index of wave) {
        const cell = table.load(index);
        const at = digestAt[index];
        if (pass === 0) {
          beginDigest(cell, digests, at);
          passes = Math.max(passes, hashCount(cell));
        } else if (pass >= hashCount(cell)) continue;
        const level = levelOfHash(cell, pass);
        queue.add(
          writePreimage(cell, level, digests, at, queue.slots, queue.slotAt),
          entryAt(digests, at, level),
        );
      }
      queue.flush();
    }
    for (const index of wave) table.markHashed(index);
  }
}
