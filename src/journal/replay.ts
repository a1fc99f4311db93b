import { blockOfKey } from '../../machines/events';
import { messageOf } from '../support/errors';
import { byShardAndSeqno, isStored, kindOf, type StateKind } from './block-record';
import { Fold } from './fold';
import { type LogLines, LogReader } from './log-lines';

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
  const { fold, events } = await foldLines(lines);
  const { ledger, actors } = fold;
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

async function foldLines(lines: LogLines): Promise<{ fold: Fold; events: number }> {
  const reader = new LogReader();
  let fold!: Fold;
  let events = 0;
  for await (const item of reader.readAll(lines)) {
    try {
      if ('event' in item) {
        fold.step(item);
        events++;
      } else {
        fold = new Fold(item);
      }
    } catch (error) {
      throw reader.bad(`the machines cannot take it (${messageOf(error)})`, error);
    }
  }
  return { fold, events };
}
