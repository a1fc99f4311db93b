import type { Subscriber } from '../../../machines/events';
import type { SystemState } from '../../../machines/system';
import { Database, type DatabasePlace, type Head, salvageHead } from '../../database/database';
import { describeDatabase } from '../../database/database-errors';
import type { Disk } from '../../database/disk';
import type { Rows } from '../../database/rows';
import type { BlockRecord } from '../../journal/block-record';
import { RECORDS } from '../../journal/block-table';
import { type Checkpoint, Fold, type JournalEntry } from '../../journal/fold';
import {
  DATA,
  EVENTS,
  type JournalSummary,
  OLD_RECORDS,
  openLedger,
  readFromSnapshot,
  readWholeLog,
  SNAPSHOTS,
} from '../../journal/journal-rows';
import { checkFiles } from '../../partition/read/verify-snapshot';
import { salvagedRows } from '../../partition/repair/survey';
import { damage, hasCode } from '../../support/errors';

/** What a repair can use of the journal. */
export interface JournalSurvey {
  fault: string | undefined;
  head: (Head<JournalSummary> & { commit: number }) | undefined;
  records: BlockRecord[];
  /** Those may have added as many records as they removed, so the count of records would not show it. */
  hasLostCommits?: boolean;
  /** Only of a sound journal. */
  actors: SystemState | undefined;
  /** Of a faulty journal, they may stand further back than they had got. */
  subscribers: Subscriber[];
  /** For the small blocks. The caller closes it. */
  rows: Rows | undefined;
}

export async function surveyJournal(disk: Disk, place: DatabasePlace): Promise<JournalSurvey> {
  if (!(await disk.holdsLevel(place.dir))) {
    const fault = `${describeDatabase(place)}: the folder is missing or empty.`;
    return { fault, head: undefined, records: [], actors: undefined, subscribers: [], rows: undefined };
  }
  try {
    return await readSound(disk, place);
  } catch (error) {
    if (!hasCode(error, 'DAMAGED', 'DATABASE_MISSING')) throw error;
    const rows = await salvagedRows(disk, place);
    try {
      const { head, hasLostCommits } = await salvageHead<JournalSummary>(rows);
      const current = await rows.intactRows(RECORDS);
      const found =
        current.length > 0 || head?.summary.shardCount !== undefined
          ? current
          : await rows.intactRows(OLD_RECORDS);
      const records = found.flatMap(([, row]) => JSON.parse(row.toString()) as BlockRecord | BlockRecord[]);
      return {
        fault: error.message,
        head,
        records,
        hasLostCommits,
        actors: undefined,
        subscribers: await salvageSubscribers(rows),
        rows,
      };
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
    await readWholeLog(database, []);
    for await (const keys of database.keyBatches(DATA)) for (const key of keys) database.require(key);
    const { start, entries } = await readFromSnapshot(database, database.summary.snapshots.at(-1)!);
    const fold = new Fold(start);
    for (const entry of entries) fold.step(entry);
    const records = (await openLedger(database)).all();
    return {
      fault: undefined,
      head: database.lastHead,
      records,
      actors: fold.actors.state,
      subscribers: fold.actors.coordinator.context.subscribers,
      rows: database,
    };
  } catch (error) {
    await database.close();
    throw error;
  }
}

/** From the newest snapshot that is left, and whatever events are left after it. */
async function salvageSubscribers(rows: Rows): Promise<Subscriber[]> {
  const parse = <T>([, row]: [string, Buffer]): T => JSON.parse(row.toString()) as T;
  const snapshot = (await rows.intactRows(SNAPSHOTS)).map(parse<Checkpoint>).at(-1);
  const known = new Map(
    snapshot?.actors?.coordinator.context.subscribers?.map(({ name, position }) => [name, position]),
  );
  for (const { seq, event } of (await rows.intactRows(EVENTS)).map(parse<JournalEntry>)) {
    if (seq <= (snapshot?.seq ?? 0)) continue;
    if (event.type === 'subscriber.moved') known.set(event.name, event.position);
    else if (event.type === 'subscriber.dropped') known.delete(event.name);
  }
  return [...known].map(([name, position]) => ({ name, position }));
}
