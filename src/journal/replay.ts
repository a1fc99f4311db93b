import { blockOfKey } from '../../machines/events';
import { messageOf } from '../errors';
import { Fold, type JournalEntry } from './fold';
import type { EventLog } from './journal-rows';
import { byShardAndSeqno, isStored, kindOf, type StateKind } from './ledger';
import { LogReader } from './log-lines';

export type LogLines = string | Iterable<string> | AsyncIterable<string>;

export interface ReplayedBlock {
  block: string;
  /** Whether its state can be loaded. */
  stored: boolean;
  kind?: StateKind;
  stateHash?: string;
  mainSaved: boolean;
  partitionsSaved: boolean;
  /** For a save that the log leaves unfinished: where it stands, and the databases that it waits for. */
  saveState?: string;
  waitsFor?: string[];
}

export interface ReplayResult {
  events: number;
  /** The blocks that the store has at the end of the log. */
  blocks: ReplayedBlock[];
  partitions: { name: string; state: string; lastError?: string }[];
}

/** Folds an event log through the machines. It needs no store and does no I/O. */
export async function replayLog(lines: LogLines): Promise<ReplayResult> {
  let events = 0;
  const { ledger, actors } = await foldLines(lines, () => events++);
  const blocks = ledger
    .all()
    .sort(byShardAndSeqno)
    .map((record): ReplayedBlock => {
      const { key, mainSaved, partitionsSaved } = record;
      const save = actors.save(key);
      return {
        block: blockOfKey(key),
        stored: isStored(record),
        ...(isStored(record) && { kind: kindOf(record), stateHash: record.state.stateHash }),
        mainSaved,
        partitionsSaved,
        ...(save && { saveState: save.state, waitsFor: save.context.awaited }),
      };
    });
  const partitions = actors.state.partitions.map(({ state, context: { part, lastFailure } }) => ({
    name: part,
    state,
    ...(lastFailure && { lastError: lastFailure.message }),
  }));
  return { events, blocks, partitions };
}

/** Reads a log into memory, once a replay has shown it to be sound. */
export async function parseLog(lines: LogLines): Promise<EventLog> {
  const entries: JournalEntry[] = [];
  let start!: EventLog['start'];
  await foldLines(
    lines,
    (entry) => entries.push(entry),
    (checkpoint) => (start = checkpoint),
  );
  return { start, entries };
}

async function foldLines(
  lines: LogLines,
  onEntry: (entry: JournalEntry) => void,
  onStart?: (start: EventLog['start']) => void,
): Promise<Fold> {
  const reader = new LogReader();
  let fold: Fold | undefined;
  for await (const text of typeof lines === 'string' ? lines.split('\n') : lines) {
    const item = reader.read(text);
    try {
      if (item && 'event' in item) {
        fold!.step(item);
        onEntry(item);
      } else if (item) {
        fold = new Fold(item);
        onStart?.(item);
      }
    } catch (error) {
      throw reader.bad(`the machines cannot take it (${messageOf(error)})`, error);
    }
  }
  if (fold) return fold;
  reader.lineNumber = 1;
  throw reader.bad('the log is empty');
}
