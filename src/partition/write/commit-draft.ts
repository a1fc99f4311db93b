import type { RootDigest } from '../../cell/digest';
import type { CellStore } from '../cell-store';
import { encodeIds } from '../layout/id-rows';
import { LOANS } from '../layout/tables';
import { addBorrower } from './borrowers';
import { DraftPacker, PackedCells } from './draft-packer';
import { beginRelease, releaseStates } from './release';
import { Transaction } from './transaction';

/** Writes the cells that a draft still reaches, and its marker. Returns how many: none for a repeated save. */
export async function commitDraft(store: CellStore, key: string, journalSeq: number): Promise<number> {
  const draft = store.drafts.get(key);
  if (!draft) {
    if (!store.markers.get(key)) throw store.missingState(key);
    return 0;
  }
  // Finishes what a crash left. A marker beside a draft is from a save that was given up, and goes with both.
  await releaseStates(store, store.markers.get(key) ? [key] : [], journalSeq);
  const [saved] = await commitDrafts(store, [key], journalSeq);
  if (!saved) throw store.missingState(key);
  return saved.written;
}

/**
 * Commits drafts that are built on one another, in one batch. Each shares the cells of the one before, as it would if
 * that had been committed first. It stops before a state that is not just a draft, and returns those that it wrote.
 */
export async function commitDrafts(
  store: CellStore,
  keys: readonly string[],
  journalSeq: number,
): Promise<{ written: number; root: RootDigest }[]> {
  await releaseStates(store, [], journalSeq);
  const transaction = new Transaction(store, journalSeq);
  using earlier = new PackedCells();
  const saved: { written: number; root: RootDigest }[] = [];
  for (const [nth, key] of keys.entries()) {
    const draft = store.drafts.get(key);
    if (!draft || store.markers.get(key) || !earlier.canLend) break;
    const { hash, depth, path, top } = draft;
    const packer = new DraftPacker(transaction, earlier, nth < keys.length - 1);
    const root = packer.packRoot(draft.root);
    const lenders = packer.loans.length === 0 ? [] : nth === 0 ? draft.pivots : [keys[nth - 1]];
    if (lenders.length > 0) transaction.batch.put(LOANS + key, encodeIds(packer.loans));
    for (const lender of lenders) addBorrower(store, transaction.batch, lender, key, nth > 0);
    transaction.setMarker(key, {
      root,
      hash,
      depth,
      path,
      top,
      lenders,
      commit: store.database.commitNumber + 1,
    });
    saved.push({ written: packer.pages.cellsWritten, root: { hash, depth } });
  }
  if (saved.length > 0) await transaction.commit();
  store.drafts.drop(keys.slice(0, saved.length));
  return saved;
}

/** Gives a stored state another tree with the same hash, in one commit. A partial state grows and shrinks that way. */
export async function replaceTree(
  store: CellStore,
  key: string,
  draftRoot: number,
  journalSeq: number,
): Promise<void> {
  await releaseStates(store, [], journalSeq);
  const transaction = new Transaction(store, journalSeq);
  const packer = new DraftPacker(transaction, new PackedCells(), false);
  const root = packer.packRoot(draftRoot);
  // The lender is about to go, so these are counted at once.
  for (const id of packer.loans) transaction.addReference(id);
  beginRelease(transaction, key);
  transaction.setMarker(key, { ...transaction.marker(key)!, root });
  await transaction.commit();
  store.drafts.drop([key]);
  await releaseStates(store, [], journalSeq);
}
