import type { BocFile } from '../../cell/boc-file';
import type { RootDigest } from '../../cell/digest';
import { Batch } from '../../database/batch';
import type { Database } from '../../database/database';
import type { Pause } from '../../support/control';
import { MIB } from '../../support/limits';
import type { CellStore } from '../cell-store';
import { PAGES_PER_REGION } from '../layout/ids';
import { parseMarker, stateKeyOf, type Tree } from '../layout/markers';
import { type CellSummary, MARKERS } from '../layout/tables';
import { CELLS_PER_STEP, type ImportRoot, ImportWalk } from './import-walk';
import { releaseStates } from './release';
import { Transaction } from './transaction';

export interface ImportSave extends Pick<Tree, 'path' | 'top'> {
  key: string;
  importId: string;
  journalSeq: number;
}

const SPILL_BYTES = 2 * MIB;
/** After a crash, each claimed page is deleted, whether it was written or not. */
const CLAIMED_PAGES = 16 * PAGES_PER_REGION;

/** Hashes a tree and stores nothing. */
export async function hashTree(file: BocFile, root: ImportRoot, pause: Pause): Promise<RootDigest> {
  const walk = new ImportWalk(file, root, undefined);
  while (walk.step()) await pause(CELLS_PER_STEP);
  return walk.rootDigest();
}

/** Streams a tree into pages. They count for nothing until the last commit brings the marker. */
export async function importTree(
  store: CellStore,
  file: BocFile,
  root: ImportRoot,
  save: ImportSave,
  pause: Pause,
): Promise<RootDigest & { written: number }> {
  const { key, journalSeq, ...markerFields } = save;
  const { database } = store;
  const earlier = store.markers.get(key);
  if (earlier?.importId === save.importId) return { hash: earlier.hash, depth: earlier.depth, written: 0 };
  await releaseStates(store, earlier ? [key] : [], journalSeq);

  const transaction = new Transaction(store, journalSeq);
  const walk = new ImportWalk(file, root, transaction);
  // One batch is written while the next fills. They take turns with two slabs, because new ones would soon have V8
  // collect its whole heap.
  const slabs: Buffer[] = [];
  let spills = 0;
  let spill: Promise<void> = Promise.resolve();
  try {
    while (walk.step()) {
      await pause(CELLS_PER_STEP);
      if (transaction.batch.bytes < SPILL_BYTES) continue;
      walk.closePages();
      await spill;
      spill = spillPages(database, transaction.batch, transaction.summary);
      spill.catch(() => {});
      transaction.batch = new Batch((slabs[spills++ % 2] ??= Buffer.allocUnsafeSlow(2 * SPILL_BYTES)));
    }
  } finally {
    await spill;
  }
  if (spills > 0) {
    // A table with both the last pages and the marker would overlap all pages of the next piece.
    walk.closePages();
    await spillPages(database, transaction.batch, transaction.summary);
    transaction.batch = new Batch();
    await database.emptyLog();
  }

  const written = walk.finishPages();
  const digest = walk.rootDigest();
  transaction.setMarker(key, {
    ...markerFields,
    ...digest,
    root: walk.rootId,
    importedCells: written,
    lenders: [],
    commit: database.commitNumber + 1,
  });
  await transaction.commit();
  store.drafts.drop([key]);
  return { ...digest, written };
}

/**
 * Level never rewrites a table whose keys overlap no other's. So pages are written in order, and the head row, which
 * sorts after all of them, is kept out of their tables: it claims page numbers well ahead, in a table of its own.
 */
async function spillPages(
  database: Database<CellSummary>,
  pages: Batch,
  { nextPage, journalSeq }: CellSummary,
): Promise<void> {
  if (nextPage > database.summary.spilledUpTo) {
    const spilledUpTo = nextPage + CLAIMED_PAGES;
    await database.emptyLog();
    await database.commit(new Batch(), { ...database.summary, journalSeq, spilledUpTo });
    await database.emptyLog();
  }
  await database.writeAhead(pages);
}

/** What a database already has of an import that was interrupted. */
export interface ImportedSoFar {
  cells: number;
  /** Set if it has its whole share. */
  root: RootDigest | undefined;
}

export async function importedSoFar(store: CellStore, key: string, importId: string): Promise<ImportedSoFar> {
  const markers = (await store.database.rows(MARKERS + key))
    .filter(([rowKey]) => stateKeyOf(rowKey.slice(MARKERS.length)) === key)
    .map(([, row]) => parseMarker(row));
  const whole = store.markers.get(key);
  return {
    cells: markers.reduce((sum, { importedCells = 0 }) => sum + importedCells, 0),
    root: whole?.importId === importId ? { hash: whole.hash, depth: whole.depth } : undefined,
  };
}
