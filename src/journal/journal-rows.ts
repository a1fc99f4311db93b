// The tables of the journal's database. Values are JSON, except in `data/`.
//
//   at/, shards/     -> the blocks' records, as of the last event; see block-table.ts
//   data/<key>       -> a small block
//   events/<seq>     -> an event
//   snapshots/<seq>  -> the actors after that event, and the records of the saves under way
//   tx...            -> the transaction index; see transactions/index-rows.ts

import { numberedKey } from '../database/batch';
import type { Database } from '../database/database';
import type { Layout } from '../database/folders';
import { damage } from '../support/errors';
import { type BlockRecord, seqOfKey } from './block-record';
import { BlockTable, type ReadRows, SHARDS } from './block-table';
import { BEGINNING, type Checkpoint, type JournalEntry } from './fold';
import { Ledger } from './ledger';

/** Format 1 has a row here for each record, in place of `at/` and `shards/`. */
export const OLD_RECORDS = 'blocks/';
export const DATA = 'data/';
export const EVENTS = 'events/';
export const SNAPSHOTS = 'snapshots/';

export const eventKey = (seq: number): string => numberedKey(EVENTS, seq);
export const snapshotKey = (seq: number): string => numberedKey(SNAPSHOTS, seq);

export interface JournalSummary extends Layout {
  lastSeq: number;
  /** The snapshots kept, oldest first. 0 is the beginning, and has no row. */
  snapshots: number[];
  blockCount: number;
  /** Format 1 lacks it. */
  shardCount?: number;
  /** Set by a repair: the records may lack what `completeRecords` adds. */
  isIncomplete?: boolean;
}

export type JournalDatabase = Database<JournalSummary>;

/** A stretch of the journal, with all that is needed to replay it. */
export interface EventLog {
  start: Checkpoint;
  entries: JournalEntry[];
}

/** The snapshot has only the records of its saves. */
export async function readFromSnapshot(database: JournalDatabase, seq: number): Promise<EventLog> {
  const start =
    seq === 0 ? BEGINNING : (JSON.parse(database.require(snapshotKey(seq)).toString()) as Checkpoint);
  return { start, entries: await readEvents(database, seq) };
}

/** All that come after the event `seq`. */
export async function readEvents(database: JournalDatabase, seq: number): Promise<JournalEntry[]> {
  const rows = await database.rows(EVENTS, eventKey(seq + 1));
  for (let nth = 0; seq + nth < database.summary.lastSeq; nth++) {
    const key = eventKey(seq + nth + 1);
    if (rows[nth]?.[0] !== key) throw damage(database.subject, `row ${key} is missing`);
  }
  return rows.map(([, row]) => JSON.parse(row.toString()) as JournalEntry);
}

/** Of format 1 it reads every record, as a change that the next write makes. Otherwise it reads one row for each shard. */
export async function openLedger(
  database: JournalDatabase,
  readRows: ReadRows = (keys) => database.requireAll(keys),
): Promise<Ledger> {
  const { blockCount, shardCount } = database.summary;
  const [table, count] = shardCount === undefined ? [OLD_RECORDS, blockCount] : [SHARDS, shardCount];
  const rows = await database.rows(table);
  if (rows.length !== count) {
    throw damage(database.subject, `the table ${table} has ${rows.length} rows in place of ${count}`);
  }
  if (table === SHARDS) return new Ledger([], new BlockTable(readRows, rows));
  return new Ledger(
    rows.map(([, row]) => JSON.parse(row.toString()) as BlockRecord),
    new BlockTable(readRows),
  );
}

/** From the oldest snapshot, with the blocks from before it that are still kept, or with those of `kept`. */
export async function readWholeLog(
  database: JournalDatabase,
  kept?: readonly BlockRecord[],
): Promise<EventLog> {
  const { start, entries } = await readFromSnapshot(database, database.summary.snapshots[0]);
  const older = (kept ?? (await openLedger(database)).all()).filter(
    ({ key }) => seqOfKey(key) <= start.seq && !start.blocks.some((block) => block.key === key),
  );
  return { start: { ...start, blocks: [...older, ...start.blocks] }, entries };
}
