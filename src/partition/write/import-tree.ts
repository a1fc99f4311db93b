import type { BocFile, Pause } from '../../cell/boc-file';
import { Batch } from '../../database/batch';
import { MIB } from '../../limits';
import type { CellStore } from '../cell-store';
import type { Tree } from '../layout/markers';
import { CELLS_PER_STEP, type ImportRoot, ImportWalk, type RootDigest } from './import-walk';
import { releaseStates } from './release';
import { Transaction } from './transaction';

export interface ImportSave extends Pick<Tree, 'path' | 'top'> {
  key: string;
  importId: number;
  journalSeq: number;
}

const SPILL_BYTES = 2 * MIB;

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
  // One batch is written while the next fills.
  let spill: Promise<void> = Promise.resolve();
  try {
    while (walk.step()) {
      await pause(CELLS_PER_STEP);
      if (transaction.batch.bytes < SPILL_BYTES) continue;
      await spill;
      spill = database.commit(transaction.batch, {
        ...database.summary,
        journalSeq,
        spilledUpTo: transaction.summary.nextPage,
      });
      spill.catch(() => {});
      transaction.batch = new Batch();
    }
  } finally {
    await spill;
  }

  const written = walk.finishPages();
  const digest = walk.rootDigest();
  transaction.setMarker(key, {
    ...markerFields,
    ...digest,
    root: walk.rootId,
    lenders: [],
    commit: database.commitNumber + 1,
  });
  await transaction.commit();
  store.drafts.drop([key]);
  return { ...digest, written };
}
