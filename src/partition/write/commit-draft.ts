import { CellView, MAX_LEVEL, MAX_REFS } from '../../cell/cell-view';
import { hashHex } from '../../cell/digest';
import type { CellStore } from '../cell-store';
import { IdMap } from '../id-map';
import { encodeIds, firstId } from '../layout/id-rows';
import { HOLE } from '../layout/ids';
import { isIndexed } from '../layout/record';
import { CODE_INDEX, LOANS } from '../layout/tables';
import { childStack } from '../walk-stacks';
import { addBorrower } from './borrowers';
import { PageWriter, weightOf } from './page-writer';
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
  if (!store.drafts.get(key)) throw store.missingState(key);

  const transaction = new Transaction(store, journalSeq);
  const packer = new DraftPacker(transaction);
  const { hash, depth, path, top, pivots } = draft;
  const root = packer.packRoot(draft.root);
  if (packer.loans.length > 0) transaction.batch.put(LOANS + key, encodeIds(packer.loans));
  const lenders = packer.loans.length > 0 ? pivots : [];
  for (const lender of lenders) addBorrower(store, transaction.batch, lender, key);
  transaction.setMarker(key, {
    root,
    hash,
    depth,
    path,
    top,
    lenders,
    commit: store.database.commitNumber + 1,
  });
  await transaction.commit();
  store.drafts.drop([key]);
  return packer.pages.cellsWritten;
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
  const packer = new DraftPacker(transaction);
  const root = packer.packRoot(draftRoot);
  // The lender is about to go, so these are counted at once.
  for (const id of packer.loans) transaction.addReference(id);
  beginRelease(transaction, key);
  transaction.setMarker(key, { ...transaction.marker(key)!, root });
  await transaction.commit();
  store.drafts.drop([key]);
  await releaseStates(store, [], journalSeq);
}

class DraftPacker {
  /** References into stored states. They are counted only when one of the two states is released. */
  readonly loans: number[] = [];
  readonly pages: PageWriter;
  /** The weight of the subtree that was packed last. */
  private weight = 0;
  private readonly sharedIds = new IdMap();
  private readonly codeIds = new Map<string, number>();
  private readonly cell = new CellView();

  constructor(private readonly transaction: Transaction) {
    this.pages = new PageWriter(transaction, 'cache');
  }

  packRoot(root: number): number {
    const id = this.pack(root, 0);
    this.pages.finish();
    return id;
  }

  /** Returns the stored id for one reference to a cell. */
  private pack(id: number, frame: number): number {
    this.weight = 0;
    if (id >= 0) {
      if (id > HOLE) this.loans.push(id);
      return id;
    }
    if (!this.transaction.store.drafts.memory.isShared(id)) return this.packNew(id, frame);
    let storedId = this.sharedIds.get(id);
    if (Number.isNaN(storedId)) this.sharedIds.set(id, (storedId = this.packNew(id, frame)));
    else this.transaction.addReference(storedId);
    return storedId;
  }

  private packNew(id: number, frame: number): number {
    const { cell } = this;
    const { memory } = this.transaction.store.drafts;
    memory.load(id, cell);
    return isIndexed(cell) ? this.packCode(id, frame) : this.packLoaded(id, frame, false);
  }

  private packLoaded(id: number, frame: number, indexed: boolean): number {
    const { cell } = this;
    const { refCount } = cell;
    let weight = weightOf(cell);
    if (refCount > 0) {
      for (let i = 0; i < refCount; i++) childStack[frame + i] = cell.refs[i];
      for (let at = frame; at < frame + refCount; at++) {
        childStack[at] = this.pack(childStack[at], frame + MAX_REFS);
        weight += this.weight;
      }
      this.transaction.store.drafts.memory.load(id, cell);
      for (let i = 0; i < refCount; i++) cell.refs[i] = childStack[frame + i];
    }
    this.weight = weight;
    return this.pages.add(cell, weight, indexed);
  }

  /** The index may point outside the lenders, so a hit is counted at once. */
  private packCode(id: number, frame: number): number {
    const { transaction } = this;
    const { reader, database } = transaction.store;
    const key = CODE_INDEX + hashHex(reader.digests, reader.digest(id), MAX_LEVEL);
    let storedId = this.codeIds.get(key) ?? firstId(database.get(key));
    if (storedId === undefined) {
      storedId = this.packLoaded(id, frame, true);
      transaction.batch.put(key, encodeIds([storedId]));
    } else {
      transaction.addReference(storedId);
    }
    this.codeIds.set(key, storedId);
    return storedId;
  }
}
