import type { Head } from '../../database/database';
import { describeDatabase, openFailure } from '../../database/database-errors';
import type { Disk } from '../../database/disk';
import type { Overflow } from '../../input/source';
import { CellStore, type CellStorePlace } from '../cell-store';
import type { CellSummary } from '../layout/tables';
import type { ThreadMemory } from '../thread-memory';
import type { Advance } from './rehash';
import { type DatabaseReport, verifyDatabase } from './verify';

/** What a long check needs from the worker that it runs on. */
export interface Checker {
  disk: Disk;
  memory: ThreadMemory;
  advance: Advance;
}

/** Checks a database's files and rows as they are now. Its owner may go on writing, on any thread. */
export async function verifySnapshot(
  { disk, memory, advance }: Checker,
  place: CellStorePlace,
  overflow: Overflow,
): Promise<DatabaseReport & { head: Head<CellSummary> & { commit: number } }> {
  await using store = await CellStore.snapshot(disk, place, memory);
  const report = await verifyDatabase(store, overflow, advance);
  for (const fault of await checkFiles(disk, place, advance)) {
    // A damaged block that a state needs has been named already.
    if (![...report.faults.keys()].some((known) => known.includes(fault))) {
      report.faults.set(`${store.database.subject}: ${fault}.`, []);
    }
  }
  return { ...report, head: store.database.lastHead };
}

/** Damage to rows that are dead or overwritten shows only here. Level would still meet it when it compacts. */
export async function checkFiles(
  disk: Disk,
  place: { name: string; dir: string },
  advance: Advance,
): Promise<string[]> {
  try {
    using files = await disk.pinLevel(place.dir);
    return await files.check(async () => advance(0));
  } catch (error) {
    throw openFailure(describeDatabase(place), error);
  }
}
