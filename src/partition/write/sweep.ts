import { Batch, numberInKey } from '../../database/batch';
import { KIB } from '../../support/limits';
import type { CellStore } from '../cell-store';
import { IDS_PER_REGION, pageOf, PAGES_PER_REGION, SLOTS_PER_PAGE } from '../layout/ids';
import { withoutSlots } from '../layout/page';
import { Region } from '../layout/region';
import { type CellSummary, deadListKey, pageKey, REGIONS } from '../layout/tables';
import { Transaction } from './transaction';

export const REGIONS_PER_SWEEP = 4;
const REGION_BYTES = PAGES_PER_REGION * 4 * KIB;
const MAX_WAITING_SHARE = 1 / 6;
const MIN_DEAD_SHARE_ON_REQUEST = 1 / 8;

/** At half, a sweep rewrites no more than it frees, and dead cells never outnumber live ones. */
export function isWorthSweeping(region: Region): boolean {
  return region.deadCells > 0 && 2 * region.deadCells >= region.cells;
}

/**
 * A Level table that holds both old pages and new ones has to be merged with all that lie between. So regions wait
 * to be swept together, for as long as they are a small part of the database.
 */
export function isSweepDue({ toSweep, pageBytes }: CellSummary): boolean {
  const waitingBytes = toSweep.length * REGION_BYTES;
  return (
    toSweep.length >= REGIONS_PER_SWEEP || (waitingBytes > 0 && waitingBytes >= pageBytes * MAX_WAITING_SHARE)
  );
}

/** Takes the dead cells out of a region's pages. Returns the pages that this empties. */
export function sweepRegion(transaction: Transaction, number: number): number[] {
  const { batch, summary, store } = transaction;
  const region = transaction.region(number);
  const isDead = new Uint8Array(IDS_PER_REGION);
  const pagesWithDead = new Set<number>();
  for (const place of region.deadPlaces(store.database)) {
    isDead[place] = 1;
    pagesWithDead.add(pageOf(place));
  }

  const emptied: number[] = [];
  const rows = store.database.requireAll(
    [...pagesWithDead].map((nth) => pageKey(number * PAGES_PER_REGION + nth)),
  );
  const contents = rows.values();
  for (const nth of pagesWithDead) {
    const page = number * PAGES_PER_REGION + nth;
    const content = contents.next().value!;
    const rest = withoutSlots(content, (slot) => isDead[nth * SLOTS_PER_PAGE + slot] === 1);
    summary.pageBytes -= content.length;
    if (rest) {
      summary.pageBytes += batch.put(pageKey(page), ...rest).length;
    } else {
      batch.delete(pageKey(page));
      emptied.push(page);
    }
  }
  store.database.discard(rows);

  for (let nth = 0; nth < region.deadListRows; nth++) batch.delete(deadListKey(number, nth));
  region.cells -= region.deadCells;
  region.deadCells = region.deadListRows = region.recentlyDead.length = 0;
  return emptied;
}

/** For a user who asks for space back: it sweeps regions that are far less than half dead, too. */
export async function sweepThoroughly(store: CellStore): Promise<void> {
  const { database } = store;
  const due: number[] = [];
  for await (const keys of database.keyBatches(REGIONS)) {
    for (const key of keys) {
      const { number, cells, deadCells } = new Region(numberInKey(REGIONS, key), database.require(key));
      if (deadCells >= cells * MIN_DEAD_SHARE_ON_REQUEST) due.push(number);
    }
  }
  while (due.length > 0) {
    const transaction = new Transaction(store, database.summary.journalSeq);
    const swept = due.splice(0, REGIONS_PER_SWEEP);
    transaction.summary.toSweep = transaction.summary.toSweep.filter((region) => !swept.includes(region));
    const deletedPages = swept.flatMap((region) => sweepRegion(transaction, region));
    await transaction.commit();
    for (const page of deletedPages) store.reader.forget(page);
  }
}

/** Deletes the pages of an import that never got its marker. */
export async function discardSpilledPages({ database }: CellStore): Promise<void> {
  while (database.summary.spilledUpTo > database.summary.nextPage) {
    const { spilledUpTo, nextPage } = database.summary;
    const from = Math.max(nextPage, spilledUpTo - 64 * PAGES_PER_REGION);
    const batch = new Batch();
    for (let page = from; page < spilledUpTo; page++) batch.delete(pageKey(page));
    await database.commit(batch, { ...database.summary, spilledUpTo: from });
  }
}
