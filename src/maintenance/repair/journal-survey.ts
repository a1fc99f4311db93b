import type { SystemState } from '../../../machines/system';
import { Database, type DatabasePlace, type Head, holdsDatabase, salvageHead } from '../../database/database';
import { describeDatabase } from '../../database/database-errors';
import type { Disk } from '../../database/disk';
import type { Rows } from '../../database/rows';
import type { BlockRecord } from '../../journal/block-record';
import { Fold } from '../../journal/fold';
import {
  BLOCKS,
  DATA,
  type JournalSummary,
  readBlocks,
  readFromSnapshot,
  readWholeLog,
} from '../../journal/journal-rows';
import { checkFiles } from '../../partition/read/verify-snapshot';
import { salvagedRows } from '../../partition/repair/survey';
import { damage, hasCode } from '../../support/errors';

/** What a repair can use of the journal. */
export interface JournalSurvey {
  fault: string | undefined;
  head: (Head<JournalSummary> & { commit: number }) | undefined;
  records: BlockRecord[];
  /** Only of a sound journal. */
  actors: SystemState | undefined;
  /** For the small blocks. The caller closes it. */
  rows: Rows | undefined;
}

export async function surveyJournal(disk: Disk, place: DatabasePlace): Promise<JournalSurvey> {
  if (!(await holdsDatabase(disk, place.dir))) {
    const fault = `${describeDatabase(place)}: the folder is missing or empty.`;
    return { fault, head: undefined, records: [], actors: undefined, rows: undefined };
  }
  try {
    return await readSound(disk, place);
  } catch (error) {
    if (!hasCode(error, 'DAMAGED', 'DATABASE_MISSING')) throw error;
    const rows = await salvagedRows(disk, place);
    try {
      const records = (await rows.intactRows(BLOCKS)).map(
        ([, row]) => JSON.parse(row.toString()) as BlockRecord,
      );
      return { fault: error.message, head: await salvageHead(rows), records, actors: undefined, rows };
    } catch (failure) {
      await rows.close();
      throw failure;
    }
  }
}

async function readSound(disk: Disk, place: DatabasePlace): Promise<JournalSurvey> {
  const database = await Database.snapshot<JournalSummary>(disk, place);
  try {
    const [fault] = await checkFiles(disk, place, () => {});
    if (fault) throw damage(database.subject, fault);
    await readWholeLog(database);
    for await (const keys of database.keyBatches(DATA)) for (const key of keys) database.require(key);
    const { start, entries } = await readFromSnapshot(database, database.summary.snapshots.at(-1)!);
    const fold = new Fold(start);
    for (const entry of entries) fold.step(entry);
    const records = await readBlocks(database);
    return { fault: undefined, head: database.lastHead, records, actors: fold.actors.state, rows: database };
  } catch (error) {
    await database.close();
    throw error;
  }
}
