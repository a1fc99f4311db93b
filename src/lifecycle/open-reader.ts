// A reader takes no lock, recovers nothing and carries out no effects. It sees a save once the writer's journal has it.

import { backoffMs } from '../../machines/policy';
import type { Settings } from '../config/config';
import { Database } from '../database/database';
import { staleDatabase } from '../database/database-errors';
import { checkPartDirs } from '../database/folders';
import { Engine } from '../engine/engine';
import { JournalFollower } from '../engine/journal-follower';
import type { JournalSurroundings } from '../journal/journal';
import type { JournalSummary } from '../journal/journal-rows';
import { ReplicaJournal } from '../journal/replica-journal';
import { hasCode, ShardkeepError } from '../support/errors';
import type { Logger } from '../support/logger';
import { allFinished } from '../support/promises';
import type { CellStorage } from '../workers/cell-storage';
import { Databases } from '../workers/databases';
import { poolFor } from '../workers/pool';
import { checkSplitDepth, type LockedStore } from './open-journal';
import { type Components, wire } from './wiring';

/** The pauses between this many add up to about three seconds. */
const MAX_TRIES = 7;

export async function wireReader(
  settings: Settings,
  { lock, platform }: LockedStore,
  surroundings: JournalSurroundings,
  logger: Logger,
): Promise<Components> {
  const { disk, place, timers } = surroundings;
  const database = await Database.snapshot<JournalSummary>(disk, place);
  try {
    const journal = await ReplicaJournal.recover(database, surroundings);
    if (journal.durableSeq === 0 || journal.hasIncompleteRecords) {
      throw new ShardkeepError(
        'UNAVAILABLE',
        `The store in ${settings.rootDir} is not ready for readers. Its writer has to change it once first.`,
      );
    }
    const { layout } = journal;
    checkSplitDepth(settings, layout.splitDepth);
    checkPartDirs(settings, layout, [layout.splitDepth]);
    const engine = new Engine(journal, timers, logger);
    const databases = new Databases(
      settings,
      layout,
      journal.storeId,
      poolFor(settings, layout, platform.startThread),
      disk,
    );
    return wire({
      settings,
      platform,
      lock,
      engine,
      databases,
      journalFollower: new JournalFollower(engine, journal, disk, place),
    });
  } catch (error) {
    await database.close();
    throw error;
  }
}

/** A partition whose server is down does not keep the others from being read. */
export async function openForReading({ databases, engine, journalFollower }: Components): Promise<void> {
  const { journal, actors, timers } = engine;

  /** A server that lags catches up in a moment. One that has lost commits never does. */
  async function open(storage: CellStorage): Promise<void> {
    const known = actors.partition(storage.name)?.context.commit ?? 0;
    let seenSeq: number | undefined;
    for (let tries = 1; ; tries++) {
      try {
        seenSeq ??= (await storage.open(known)).journalSeq;
        if (seenSeq > journal.durableSeq) await journalFollower!.catchUp();
        if (seenSeq <= journal.durableSeq) return;
        throw staleDatabase(
          journal.subject,
          `it ends at event ${journal.durableSeq}, and database ${storage.name} saw event ${seenSeq}`,
        );
      } catch (error) {
        if (hasCode(error, 'UNAVAILABLE')) return engine.logger.warn(error.message);
        if (!hasCode(error, 'DATABASE_STALE') || tries === MAX_TRIES) throw error;
        await timers.sleep(backoffMs(tries));
      }
    }
  }
  await allFinished(databases.all.map(open));
}
