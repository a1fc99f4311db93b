import type { Scratch } from './scratch';
import { BLOCK_BYTES, type ScratchBytes } from './scratch-bytes';
import { ScratchMap } from './scratch-map';

/** The ids of 32 pages. */
const IDS_PER_RUN = 8 * BLOCK_BYTES;

/** A bit for each cell id, in bounded memory. Only a run of ids that has a member takes a block. */
export class ScratchSet {
  private readonly bits: ScratchBytes;
  /** For each run with a member, where its bits start. */
  private readonly starts: ScratchMap;
  private end = 0;
  /** Most ids are in the same run as the one before. */
  private lastRun = NaN;
  private lastStart = NaN;

  constructor(scratch: Scratch) {
    this.bits = scratch.allocate();
    this.starts = new ScratchMap(scratch);
  }

  has(id: number): boolean {
    this.seek(id);
    if (Number.isNaN(this.lastStart)) return false;
    const at = this.bits.locate(this.lastStart + byteInRun(id), 'read');
    return (this.bits.view.getUint8(at) & bitInByte(id)) !== 0;
  }

  /** Returns whether the id is new. */
  add(id: number): boolean {
    if (this.has(id)) return false;
    if (Number.isNaN(this.lastStart)) {
      this.starts.set(this.lastRun, (this.lastStart = this.end));
      this.end += BLOCK_BYTES;
    }
    const at = this.bits.locate(this.lastStart + byteInRun(id), 'write');
    const { view } = this.bits;
    view.setUint8(at, view.getUint8(at) | bitInByte(id));
    return true;
  }

  private seek(id: number): void {
    const run = Math.floor(id / IDS_PER_RUN);
    if (run === this.lastRun) return;
    this.lastStart = this.starts.get(run);
    this.lastRun = run;
  }
}

function byteInRun(id: number): number {
  return (id & (IDS_PER_RUN - 1)) >> 3;
}

function bitInByte(id: number): number {
  return 1 << (id & 7);
}
