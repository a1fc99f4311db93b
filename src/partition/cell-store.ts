// One Level database of cells: the main one, or a partition.
//
// A save has two steps. Apply (apply/) builds a draft in memory, and a bad block fails there. Commit (write/)
// writes the draft's live cells and the marker in one synced batch. So a state is here, whole, exactly when its
// marker is.

import { Database, type DatabasePlace, expectIdentity, type Identity } from '../database/database';
import { staleDatabase } from '../database/database-errors';
import type { Disk } from '../database/disk';
import { MissingTree } from '../support/errors';
import { Mutex } from '../support/mutex';
import { CellReader } from './cell-reader';
import type { CopiedCells } from './copied-cells';
import { Drafts } from './drafts';
import { FIRST_PAGE } from './layout/ids';
import { Markers, type Tree } from './layout/markers';
import { type CellSummary, MARKERS } from './layout/tables';
import type { ThreadMemory } from './thread-memory';
import { WatchList } from './watch/watch-list';

export interface CellStorePlace extends DatabasePlace, Identity {}

export interface CellStoreSpec extends CellStorePlace {
  create: boolean;
  /** The last commit that the journal knows of. */
  knownCommit: number;
}

/** What a database reports to the host: the number of its last commit, and its size. */
export interface Receipt {
  commit: number;
  cells: number;
  bytes: number;
}

export const EMPTY: CellSummary = {
  nextPage: FIRST_PAGE,
  liveCells: 0,
  pageBytes: 0,
  journalSeq: 0,
  spilledUpTo: 0,
  releasing: [],
  toSweep: [],
  hasBorrowers: true,
};

export class CellStore {
  readonly reader: CellReader;
  readonly markers: Markers;
  readonly drafts: Drafts;
  readonly watchList: WatchList;
  readonly copiedCells: CopiedCells;
  /** Held by whatever writes, or needs the database to stand still. */
  readonly writer = new Mutex();

  private constructor(
    readonly database: Database<CellSummary>,
    memory: ThreadMemory,
  ) {
    this.reader = new CellReader(database, memory.pages, memory.drafts, database.summary.nextPage - 1);
    this.markers = new Markers(database);
    this.drafts = new Drafts(memory.drafts);
    this.watchList = new WatchList(database);
    this.copiedCells = memory.copiedCells;
  }

  static async open(disk: Disk, spec: CellStoreSpec, memory: ThreadMemory): Promise<CellStore> {
    const { store, name, generation } = spec;
    const database = await Database.open(
      disk,
      spec,
      spec.create ? { store, name, generation, summary: EMPTY } : undefined,
    );
    try {
      expectIdentity(database.subject, database.identity, spec);
      if (database.commitNumber < spec.knownCommit) {
        throw staleDatabase(
          database.subject,
          `it is at commit ${database.commitNumber}, and the journal saw ${spec.knownCommit}`,
        );
      }
    } catch (error) {
      await database.close();
      throw error;
    }
    return new CellStore(database, memory);
  }

  /** Opens a read-only view of the database as it is now. It does not check which store the database belongs to. */
  static async snapshot(disk: Disk, place: DatabasePlace, memory: ThreadMemory): Promise<CellStore> {
    return new CellStore(await Database.snapshot(disk, place), memory);
  }

  get receipt(): Receipt {
    const { commitNumber, summary } = this.database;
    return { commit: commitNumber, cells: summary.liveCells, bytes: summary.pageBytes };
  }

  findTree(key: string): Tree | undefined {
    return this.drafts.get(key) ?? this.markers.get(key);
  }

  tree(key: string): Tree {
    const tree = this.findTree(key);
    if (!tree) throw this.missingState(key);
    return tree;
  }

  missingState(key: string): MissingTree {
    return new MissingTree(`${this.database.subject}: row ${MARKERS}${key} is missing.`, key);
  }

  close(): Promise<void> {
    return this.writer.run(() => {
      this.drafts.dropAll();
      this.reader.forgetAll();
      return this.database.close();
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
