// lent/<state key> -> JSON: the keys of the states that were saved with loans into this one
//
// With this, a release finds the loans that it has to count without reading every marker.

import { Batch } from '../../database/batch';
import type { CellStore } from '../cell-store';
import { BORROWERS } from '../layout/tables';

export function borrowersOf({ database }: CellStore, lender: string): string[] {
  const row = database.get(BORROWERS + lender);
  return row ? (JSON.parse(row.toString()) as string[]) : [];
}

export function addBorrower(
  store: CellStore,
  batch: Batch,
  lender: string,
  borrower: string,
  isLenderNew: boolean,
): void {
  // Those that have gone are dropped here, so that the list of a state that stays for good does not grow.
  const others = (isLenderNew ? [] : borrowersOf(store, lender)).filter(
    (key) => key !== borrower && store.markers.get(key),
  );
  batch.putJson(BORROWERS + lender, [...others, borrower]);
}

/** Format 1 lacks the table. One commit adds all of it, so a crash leaves the database as it was. */
export async function listBorrowersOnce(store: CellStore): Promise<void> {
  const { database, markers } = store;
  if (database.summary.hasBorrowers) return;
  const borrowers = new Map<string, string[]>();
  for await (const keys of markers.keyBatches()) {
    for (const key of keys) {
      for (const lender of markers.get(key)!.lenders) {
        borrowers.set(lender, [...(borrowers.get(lender) ?? []), key]);
      }
    }
  }
  const batch = new Batch();
  for (const [lender, keys] of borrowers) batch.putJson(BORROWERS + lender, keys);
  await database.commit(batch, { ...database.summary, hasBorrowers: true });
}
