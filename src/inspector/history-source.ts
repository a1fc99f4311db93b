import type { JournalEntry } from '../journal/fold';
import { type LogLines, parseLog } from '../journal/log-lines';
import type { CoreStorage } from '../storage/core-storage';
import { messageOf, ShardkeepError } from '../support/errors';
import { Mutex } from '../support/mutex';
import { History } from './history';

export interface HistorySource extends Disposable {
  /** The history stands still while `read` runs. */
  use<T>(read: (history: History) => T): Promise<T>;
}

const MAX_UNSEEN_EVENTS = 5000;
const MAX_LIVE_EVENTS = 100_000;
/** The page shows the newest blocks only, so it costs the same however many the store keeps. */
const BLOCKS_OF_EACH_SHARD = 200;

export async function savedHistory(lines: LogLines): Promise<HistorySource> {
  const { start, entries } = await parseLog(lines);
  let history: History | undefined;
  try {
    history = new History(start);
    await history.extend(entries);
  } catch (error) {
    const line = history ? history.lastSeq - start.seq + 2 : 1;
    throw new ShardkeepError(
      'BAD_EVENT_LOG',
      `Line ${line}: the machines cannot take it (${messageOf(error)}).`,
      error,
    );
  }
  return { use: (read) => Promise.resolve(read(history)), [Symbol.dispose]() {} };
}

/**
 * The store pays one array push for an event. Events are folded when a browser asks. If none does for long, they
 * are dropped, and the next browser starts from the journal.
 */
export function liveHistory(storage: CoreStorage): HistorySource {
  const folding = new Mutex();
  let history: History | undefined;
  let unseen: JournalEntry[] = [];
  let hasGap = false;
  const subscription = storage.events.subscribe((entry) => {
    if (unseen.push(entry) > MAX_UNSEEN_EVENTS) [unseen, hasGap] = [[], true];
  });

  async function catchUp(): Promise<History> {
    while (!history || hasGap) {
      [history, hasGap] = [undefined, false];
      const { start, entries } = await storage.view.readJournal(BLOCKS_OF_EACH_SHARD);
      history = new History(start);
      await history.extend(entries);
    }
    await history.extend(unseen.splice(0));
    history.keepNewest(MAX_LIVE_EVENTS, BLOCKS_OF_EACH_SHARD);
    return history;
  }

  return {
    use: (read) => folding.run(async () => read(await catchUp())),
    [Symbol.dispose]: () => subscription.unsubscribe(),
  };
}
