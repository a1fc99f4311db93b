// The tables of the journal's database. Values are JSON, except in `data/`.
//
//   blocks/<key>     -> a block's record, as of the last event
//   data/<key>       -> a small block
//   events/<seq>     -> an event
//   snapshots/<seq>  -> the actors after that event, and the records of the saves under way

import { numberedKey } from '../database/batch';
import type { Database } from '../database/database';
import type { Layout } from '../database/folders';
import { damage } from '../support/errors';
import { type BlockRecord, seqOfKey } from './block-record';
import { BEGINNING, type Checkpoint, type JournalEntry } from './fold';

export const BLOCKS = 'blocks/';
export const DATA = 'data/';
const EVENTS = 'events/';

export const eventKey = (seq: number): string => numberedKey(EVENTS, seq);
export const snapshotKey = (seq: number): string => numberedKey('snapshots/', seq);

export interface JournalSummary extends Layout {
  lastSeq: number;
  /** The snapshots kept, oldest first. 0 is the beginning, and has no row. */
  snapshots: number[];
  blockCount: number;
}

export type JournalDatabase = Database<JournalSummary>;

/** A stretch of the journal, with all that is needed to replay it. */
export interface EventLog {
  start: Checkpoint;
  entries: JournalEntry[];
}

export async function readBlocks(database: JournalDatabase): Promise<BlockRecord[]> {
  const rows = await database.rows(BLOCKS);
  const { blockCount } = database.summary;
  if (rows.length !== blockCount) {
    throw damage(database.subject, `the table ${BLOCKS} has ${rows.length} rows in place of ${blockCount}`);
  }
  return rows.map(([, row]) => JSON.parse(row.toString()) as BlockRecord);
}

/** The snapshot has only the records of its saves. */
export async function readFromSnapshot(database: JournalDatabase, seq: number): Promise<EventLog> {
  const start =
    seq === 0 ? BEGINNING : (JSON.parse(database.require(snapshotKey(seq)).toString()) as Checkpoint);
  const rows = await database.rows(EVENTS, eventKey(seq + 1));
  for (let nth = 0; seq + nth < database.summary.lastSeq; nth++) {
    const key = eventKey(seq + nth + 1);
    if (rows[nth]?.[0] !== key) throw damage(database.subject, `row ${key} is missing`);
  }
  return { start, entries: rows.map(([, row]) => JSON.parse(row.toString()) as JournalEntry) };
}

/** From the oldest snapshot, with the blocks from before it that are still kept. */
export async function readWholeLog(database: JournalDatabase): Promise<EventLog> {
  const { start, entries } = await readFromSnapshot(database, database.summary.snapshots[0]);
  const older = (await readBlocks(database)).filter(
    ({ key }) => seqOfKey(key) <= start.seq && !start.blocks.some((block) => block.key === key),
  );
  return { start: { ...start, blocks: [...older, ...start.blocks] }, entries };
}
