import type { DraftCells, DraftMemory } from './draft-memory';
import type { Tree } from './layout/markers';

export interface Draft extends Tree {
  cells: DraftCells;
  /** The drafts whose cells it may refer to. */
  parents: string[];
  /** The stored states whose cells it, or its parents, may refer to. */
  pivots: string[];
}

/** The drafts of one database. They are only a cache: the host applies a block again if its draft is gone. */
export class Drafts {
  /** Parents come before their children. */
  private readonly byKey = new Map<string, Draft>();
  private readonly retired: DraftCells[] = [];
  private walks = 0;

  constructor(readonly memory: DraftMemory) {}

  get(key: string): Draft | undefined {
    return this.byKey.get(key);
  }

  add(key: string, tree: Tree, cells: DraftCells, bases: readonly string[]): void {
    if (this.byKey.has(key)) this.drop([key]);
    const parents = bases.filter((base) => this.byKey.has(base));
    const pivots = new Set(bases.flatMap((base) => this.byKey.get(base)?.pivots ?? [base]));
    this.byKey.set(key, { cells, parents, pivots: [...pivots], ...tree });
  }

  /** Drops these drafts, and all that are built on them or on stored states with these keys. */
  drop(keys: Iterable<string>): void {
    const dropped = new Set(keys);
    if (dropped.size === 0) return;
    const isDropped = (key: string): boolean => dropped.has(key);
    for (const [key, { parents, pivots, cells }] of this.byKey) {
      if (!isDropped(key) && !parents.some(isDropped) && !pivots.some(isDropped)) continue;
      dropped.add(key);
      this.byKey.delete(key);
      this.retired.push(cells);
    }
    this.freeRetired();
  }

  dropAll(): void {
    this.drop(this.byKey.keys());
  }

  /** Keeps the memory of dropped drafts from reuse while a walk that pauses may be inside one. */
  async during<T>(walk: () => Promise<T>): Promise<T> {
    this.walks++;
    try {
      return await walk();
    } finally {
      this.walks--;
      this.freeRetired();
    }
  }

  private freeRetired(): void {
    if (this.walks === 0) for (const cells of this.retired.splice(0)) this.memory.free(cells);
  }
}
