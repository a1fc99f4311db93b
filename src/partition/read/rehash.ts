import { MAX_LEVEL } from '../../cell/cell-view';
import { hashHex } from '../../cell/digest';
import { isInterruption, messageOf } from '../../support/errors';
import type { CellReader } from '../cell-reader';
import { describeId, HOLE } from '../layout/ids';
import { NEAR } from '../layout/record';
import type { Scratch } from '../scratch/scratch';
import { ScratchMap } from '../scratch/scratch-map';
import { ScratchSet } from '../scratch/scratch-set';
import { FaultsBelow, SOUND } from './faults-below';

const MAX_SHARED_HASHES = 100_000;
const CELLS_PER_ADVANCE = 4096;

/** Is told of the cells that a walk has checked, and throws to stop it. */
export type Advance = (cells: number) => void;

/** Walks stored trees, checks each hash that a reference carries, and counts the references to each cell. */
export class Rehash {
  readonly reached: ScratchSet;
  reachedCount = 0;
  /** For each cell, how many references to it the walk has met beyond the first. */
  readonly extraRefs: ScratchMap;
  /** Each cell is walked only once, so its faults are kept for any other state that shares it. */
  private readonly faultsBelow: FaultsBelow;
  private readonly sharedHashes = new Map<number, string>();

  constructor(
    private readonly reader: CellReader,
    scratch: Scratch,
    private readonly advance: Advance,
  ) {
    this.reached = new ScratchSet(scratch);
    this.extraRefs = new ScratchMap(scratch);
    this.faultsBelow = new FaultsBelow(scratch);
  }

  /** Follows one reference, and returns the faults behind it. */
  visit(id: number, statedHash: string | undefined): readonly string[] {
    const isNew = this.reached.add(id);
    if (!isNew) this.extraRefs.add(id, 1);
    else if (++this.reachedCount % CELLS_PER_ADVANCE === 0) this.advance(CELLS_PER_ADVANCE);
    try {
      const hashFaults = statedHash === undefined ? SOUND : this.checkHash(id, statedHash, !isNew);
      return union(hashFaults, isNew ? this.visitChildren(id) : this.faultsBelow.get(id));
    } catch (error) {
      if (isInterruption(error)) throw error;
      const faults = [messageOf(error)];
      this.faultsBelow.set(id, faults);
      return faults;
    }
  }

  private checkHash(id: number, stated: string, isShared: boolean): readonly string[] {
    const found =
      this.sharedHashes.get(id) ?? hashHex(this.reader.digests, this.reader.digest(id), MAX_LEVEL);
    if (isShared && this.sharedHashes.size < MAX_SHARED_HASHES) this.sharedHashes.set(id, found);
    return found === stated
      ? SOUND
      : [`the cell in ${describeId(id)} should have the hash ${stated}, and has ${found}`];
  }

  private visitChildren(id: number): readonly string[] {
    const cell = this.reader.load(id);
    const children: [number, string | undefined][] = [];
    for (let i = 0; i < cell.refCount; i++) {
      // A child in the same page has no stored hash. It is checked as part of the hash of the cell that leads into the
      // page.
      const hash = cell.digestAt[i] === NEAR ? undefined : hashHex(cell.digests, cell.digestAt[i], MAX_LEVEL);
      if (cell.refs[i] > HOLE) children.push([cell.refs[i], hash]);
    }
    let faults = SOUND;
    for (const [child, hash] of children) faults = union(faults, this.visit(child, hash));
    if (faults.length > 0) this.faultsBelow.set(id, faults);
    return faults;
  }
}

function union(a: readonly string[], b: readonly string[]): readonly string[] {
  if (a.length === 0 || b.length === 0) return a.length === 0 ? b : a;
  return [...new Set([...a, ...b])];
}
