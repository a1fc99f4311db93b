import type { Pause } from '../../cell/boc-file';
import { segmentLink, type SegmentWriter } from '../../cell/boc-writer';
import { hashHex } from '../../cell/digest';
import type { CellReader } from '../cell-reader';
import { IdMap, IdSet } from '../id-map';
import { FOREIGN } from '../layout/ids';

const CELLS_PER_STEP = 16_384;
const UNWRITTEN = -1;

/** Writes a stored tree as a BOC segment. Returns the hashes of the partition roots that it links to, in order. */
export async function exportTree(
  reader: CellReader,
  root: number,
  out: SegmentWriter,
  pause: Pause,
): Promise<string[]> {
  const walk = new ExportWalk(reader, root, out);
  while (walk.findShared()) await pause(0);
  while (walk.write()) await pause(CELLS_PER_STEP);
  return walk.links;
}

/** Two passes, so that a number is kept only for the few cells that several parents refer to. */
class ExportWalk {
  readonly links: string[] = [];
  private readonly unseen: number[];
  private readonly seen = new IdSet();
  private readonly sharedNumbers = new IdMap();
  /** Pairs of an id and 1 if its children are written. */
  private readonly pending: number[];
  private readonly numbers: number[] = [];

  constructor(
    private readonly reader: CellReader,
    root: number,
    private readonly out: SegmentWriter,
  ) {
    this.unseen = [root];
    this.pending = [root, 0];
  }

  /** Both passes return whether there is more to do. */
  findShared(): boolean {
    const { unseen } = this;
    for (let cells = 0; cells < CELLS_PER_STEP && unseen.length > 0; cells++) {
      const id = unseen.pop()!;
      if (!this.seen.add(id)) {
        this.sharedNumbers.set(id, UNWRITTEN);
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
      const sharedNumber = this.sharedNumbers.get(id);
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
      if (sharedNumber === UNWRITTEN) this.sharedNumbers.set(id, number);
      numbers.push(number);
      cells++;
    }
    return pending.length > 0;
  }
}
