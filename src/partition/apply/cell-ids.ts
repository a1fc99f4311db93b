import { IdMap } from '../id-map';

const MAX_SPARE_CELLS = 2 ** 21;
/** A walk that meets less of a table than this keeps all its ids in the hash map. */
const MIN_SHARE_FOR_ARRAY = 1 / 64;
const NO_ARRAY = new Float64Array(0);

/** Holds only NaN. One is kept for reuse, so that a walk pays for the cells that it meets, and not for the whole table. */
let spare: Float64Array | undefined;

/**
 * Ids for the cells of a table. A key is `4 * index + nesting`, because the same bytes can stand for different cells at
 * different nestings.
 */
export class CellIds implements Disposable {
  /** Nearly all cells of an update have nesting 0. A walk meets them about in order, which a hash map would scatter. */
  private readonly byIndex: Float64Array;
  private readonly indexes: number[] = [];
  private readonly others = new IdMap();

  constructor(cellCount: number, expected: number) {
    if (expected < cellCount * MIN_SHARE_FOR_ARRAY) this.byIndex = NO_ARRAY;
    else if (spare && spare.length >= cellCount) [this.byIndex, spare] = [spare, undefined];
    else this.byIndex = new Float64Array(Math.ceil(1.25 * cellCount)).fill(NaN);
  }

  /** NaN if there is none. */
  get(key: number): number {
    return this.isInArray(key) ? this.byIndex[key >> 2] : this.others.get(key);
  }

  set(key: number, id: number): void {
    if (!this.isInArray(key)) return this.others.set(key, id);
    if (Number.isNaN(this.byIndex[key >> 2])) this.indexes.push(key >> 2);
    this.byIndex[key >> 2] = id;
  }

  /** Sets the key unless it has an id, and returns whether it did. */
  insert(key: number, id: number): boolean {
    const isNew = Number.isNaN(this.get(key));
    if (isNew) this.set(key, id);
    return isNew;
  }

  forEachKey(visit: (key: number) => void): void {
    for (const index of this.indexes) visit(4 * index);
    this.others.forEach(visit);
  }

  [Symbol.dispose](): void {
    const { byIndex } = this;
    this.others.clear();
    if (byIndex.length > MAX_SPARE_CELLS || byIndex.length < (spare?.length ?? 0)) return;
    for (const index of this.indexes) byIndex[index] = NaN;
    spare = byIndex;
  }

  private isInArray(key: number): boolean {
    return (key & 3) === 0 && this.byIndex.length > 0;
  }
}
