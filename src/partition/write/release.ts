// A save does not count its references into the states that it was built on: they are loans, safe for as long as
// the lender stays. Before a state goes, its own loans and those of its borrowers are counted. Nearly all of
// that cancels, in memory, against the references that the release drops.
//
// A large release takes several commits. The head row carries what is left, so a crash loses no work.

import { MAX_LEVEL } from '../../cell/cell-view';
import { hashHex } from '../../cell/digest';
import type { CellStore } from '../cell-store';
import { firstId, forEachId } from '../layout/id-rows';
import { HOLE } from '../layout/ids';
import { stateKeyOf } from '../layout/markers';
import { isIndexed } from '../layout/record';
import { BORROWERS, CODE_INDEX, LOANS } from '../layout/tables';
import { borrowersOf, listBorrowersOnce } from './borrowers';
import { discardSpilledPages, isSweepDue, isWorthSweeping, REGIONS_PER_SWEEP, sweepRegion } from './sweep';
import { Transaction } from './transaction';

const CELLS_PER_COMMIT = 500_000;

/** Releases every state but these. */
export async function retainStates(
  store: CellStore,
  keep: ReadonlySet<string>,
  journalSeq: number,
): Promise<void> {
  for await (const keys of store.markers.keyBatches()) {
    await releaseStates(
      store,
      keys.filter((key) => !keep.has(stateKeyOf(key))),
      journalSeq,
    );
  }
  await releaseStates(store, [], journalSeq);
}

/** It passes over a key that has no marker. Also finishes whatever an earlier release or import left undone. */
export async function releaseStates(
  store: CellStore,
  unwanted: readonly string[],
  journalSeq: number,
): Promise<void> {
  const { database } = store;
  await discardSpilledPages(store);
  await listBorrowersOnce(store);
  // Oldest first, a state's loans have been settled by its lender's release.
  const keys = [...new Set(unwanted)]
    .map((key) => ({ key, commit: store.markers.get(key)?.commit }))
    .filter(({ commit }) => commit !== undefined)
    .sort((a, b) => a.commit! - b.commit!)
    .map(({ key }) => key);
  store.drafts.drop(keys);

  let next = 0;
  while (next < keys.length || database.summary.releasing.length > 0 || isSweepDue(database.summary)) {
    const transaction = new Transaction(store, journalSeq);
    const { summary } = transaction;
    // One commit can empty more regions than it sweeps. So the release waits for the sweeps to catch up, or the
    // head row's list of regions would grow with the state.
    const isSweepBehind = summary.toSweep.length >= REGIONS_PER_SWEEP;
    const floor = summary.liveCells - (isSweepBehind ? 0 : CELLS_PER_COMMIT);
    dropReferences(transaction, floor);
    for (; next < keys.length && summary.releasing.length === 0 && summary.liveCells > floor; next++) {
      const key = keys[next];
      beginRelease(transaction, key);
      transaction.setMarker(key, undefined);
      dropReferences(transaction, floor);
    }

    summary.toSweep = [...new Set([...summary.toSweep, ...transaction.regionsWhere(isWorthSweeping)])];
    const swept = isSweepDue(summary) ? summary.toSweep.splice(0, REGIONS_PER_SWEEP) : [];
    const deletedPages = swept.flatMap((region) => sweepRegion(transaction, region));
    await transaction.commit();
    for (const page of deletedPages) store.reader.forget(page);
  }
}

/** Counts all loans that touch a state's tree, and queues its root to be dropped. */
export function beginRelease(transaction: Transaction, key: string): void {
  const borrowers = borrowersOf(transaction.store, key);
  for (const borrower of [key, ...borrowers]) settleLoans(transaction, borrower);
  if (borrowers.length > 0) transaction.batch.delete(BORROWERS + key);
  transaction.summary.releasing.push(transaction.marker(key)!.root);
}

function settleLoans(transaction: Transaction, key: string): void {
  const marker = transaction.marker(key);
  if (!marker || marker.lenders.length === 0) return;
  forEachId(transaction.store.database.require(LOANS + key), (id) => transaction.addReference(id));
  transaction.batch.delete(LOANS + key);
  transaction.setMarker(key, { ...marker, lenders: [] });
}

/** Goes on until none is left, or the live cells are down to `floor`. */
function dropReferences(transaction: Transaction, floor: number): void {
  const { summary, store } = transaction;
  const { releasing } = summary;
  while (releasing.length > 0 && summary.liveCells > floor) {
    const id = releasing.pop()!;
    if (!transaction.dropReference(id)) continue;
    const cell = store.reader.load(id);
    for (let i = 0; i < cell.refCount; i++) if (cell.refs[i] > HOLE) releasing.push(cell.refs[i]);
    if (isIndexed(cell)) removeFromIndex(transaction, id);
  }
}

function removeFromIndex({ store, batch }: Transaction, id: number): void {
  const key = CODE_INDEX + hashHex(store.reader.digests, store.reader.digest(id), MAX_LEVEL);
  // A later import may have pointed the row at its own copy.
  if (firstId(store.database.get(key)) === id) batch.delete(key);
}
