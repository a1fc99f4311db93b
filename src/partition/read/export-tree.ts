import { segmentLink, type SegmentWriter } from '../../cell/boc-writer';
import { hashHex } from '../../cell/digest';
import type { Overflow } from '../../input/source';
import type { Pause } from '../../support/control';
import type { CellReader } from '../cell-reader';
import { FOREIGN } from '../layout/ids';
import { Scratch } from '../scratch/scratch';
import { ScratchMap } from '../scratch/scratch-map';
import { ScratchSet } from '../scratch/scratch-set';

const CELLS_PER_STEP = 16_384;

/**
 * Writes a stored tree as a BOC segment. Returns the hashes of the partition roots that it links to, in order.
 * `overflow` bounds what the walk remembers of the cells that it has met.
 */
export async function exportTree(
  reader: CellReader,
  root: number,
  out: SegmentWriter,
  pause: Pause,
  overflow: Overflow,
): Promise<string[]> {
  using scratch = new Scratch(overflow);
  const walk = new ExportWalk(reader, root, out, scratch);
  while (walk.findShared()) await pause(0);
  while (walk.write()) await pause(CELLS_PER_STEP);
  return walk.links;
}

/** Two passes, so that a number is kept only for the few cells that several parents refer to. */
class ExportWalk {
  readonly links: string[] = [];
  private readonly unseen: number[];
  private readonly seen: ScratchSet;
  /**
   * The cells that have several parents. Checking this set first avoids most look-ups in the map, whose reads are
   * scattered over its file.
   */
  private readonly shared: ScratchSet;
  private readonly sharedNumbers: ScratchMap;
  /** Pairs of an id and 1 if its children are written. */
  private readonly pending: number[];
  private readonly numbers: number[] = [];

  constructor(
    private readonly reader: CellReader,
    root: number,
    private readonly out: SegmentWriter,
    scratch: Scratch,
  ) {
    this.seen = new ScratchSet(scratch);
    this.shared = new ScratchSet(scratch);
    this.sharedNumbers = new ScratchMap(scratch);
    this.unseen = [root];
    this.pending = [root, 0];
  }

  /** Both passes return whether there is more to do. */
  findShared(): boolean {
    const { unseen } = this;
    for (let cells = 0; cells < CELLS_PER_STEP && unseen.length > 0; cells++) {
      const id = unseen.pop()!;
      if (!this.seen.add(id)) {
        this.shared.add(id);
        continue;
      }
      const cell = this.reader.load(id);
      for (let i = 0; i < cell.refCount; i++) if (cell.refs[i] !== FOREIGN) unseen.push(cell.refs[i]);
    }
    return unseen.length > 0;
  }

  write(): boolean {
    const { pending, numbers } = this;
    for (let cells = 0; cells < CELLS_PER_STEP && pending.length > 0;) {
      const hasChildren = pending.pop() === 1;
      const id = pending.pop()!;
      const isShared = this.shared.has(id);
      const sharedNumber = isShared && !hasChildren ? this.sharedNumbers.get(id) : NaN;
      if (sharedNumber >= 0) {
        numbers.push(sharedNumber);
        continue;
      }
      const cell = this.reader.load(id);
      if (!hasChildren && cell.refCount > 0) {
        pending.push(id, 1);
        for (let i = cell.refCount - 1; i >= 0; i--) {
          if (cell.refs[i] !== FOREIGN) pending.push(cell.refs[i], 0);
        }
        continue;
      }
      for (let i = cell.refCount - 1; i >= 0; i--) {
        cell.refs[i] =
          cell.refs[i] === FOREIGN
            ? segmentLink(this.links.push(hashHex(cell.digests, cell.digestAt[i], 0)) - 1)
            : numbers.pop()!;
      }
      const number = this.out.add(cell);
      if (isShared) this.sharedNumbers.set(id, number);
      numbers.push(number);
      cells++;
    }
    return pending.length > 0;
  }
}
