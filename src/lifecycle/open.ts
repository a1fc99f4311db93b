import { join } from 'node:path';
import { filter, firstValueFrom } from 'rxjs';
import { blockOfKey, type EventOf, type StoreEvent } from '../../machines/events';
import type { Inspect } from '../../machines/system';
import type { Settings } from '../config/config';
import { staleDatabase } from '../database/database-errors';
import { cellsDirName, checkPartDirs, isCellsDirName } from '../database/folders';
import { Placement } from '../database/placement';
import { whileOpening } from '../database/postgres/schema';
import { Engine } from '../engine/engine';
import type { Platform } from '../engine/platform';
import { Journal } from '../journal/journal';
import type { JournalDatabase } from '../journal/journal-rows';
import { coded, type ErrorCode, ShardkeepError, systemCode } from '../support/errors';
import { defaultLogger, guarded, type Logger } from '../support/logger';
import { allFinished, deferred } from '../support/promises';
import { Timers } from '../support/timers';
import type { CellStorage } from '../workers/cell-storage';
import { Databases } from '../workers/databases';
import { poolFor } from '../workers/pool';
import { completeRecords } from './complete-records';
import { checkSplitDepth, journalPlace, lockStore, openJournalDatabase } from './open-journal';
import { openForReading, wireReader } from './open-reader';
import { type Components, wire } from './wiring';

const RESERVE_INTERVAL_MS = 60_000;
const MAX_BLOCKS_TO_TIDY = 1000;

export interface OpenOptions {
  /** Set to false to refuse a folder that holds no store. */
  create?: boolean;
  /** Hears of failures that the store deals with itself. By default, warnings go to standard error. */
  logger?: Logger;
  /** Any XState inspection observer, such as that of `@statelyai/inspect`. */
  inspect?: Inspect;
  /** On PostgreSQL: open a reader, beside the writer or on a standby server. */
  readOnly?: boolean;
  /** On PostgreSQL: if another writer has the store, wait and take over when it ends. */
  standby?: boolean;
  /** Ends a standby's wait. */
  signal?: AbortSignal;
}

/** `nextSplitDepth` is a depth that the store is about to change to, whose prefixes `part_dirs` may name. */
export async function openStore(
  settings: Settings,
  options: OpenOptions,
  local: Platform,
  nextSplitDepth?: number,
): Promise<Components> {
  const logger = guarded(options.logger ?? defaultLogger);
  const timers = new Timers(local.clock);
  const place = journalPlace(settings);
  let database: JournalDatabase | undefined;
  let store: Components | undefined;
  const onFenced = (error: unknown): void => store?.engine.fail(error);
  const locked = await lockStore(
    settings,
    { ...options, create: options.create ?? true, logger, onFenced },
    local,
  );
  const { lock, platform } = locked;
  const { disk } = platform;
  const journalFailed = deferred();
  const onWriteFailure = (error: ShardkeepError): void => {
    logger.warn(error.message);
    store?.engine.failIfFinal(error);
    journalFailed.resolve();
  };
  const surroundings = { disk, place, timers, inspect: harmless(options.inspect, logger), onWriteFailure };
  try {
    if (options.readOnly) {
      store = await wireReader(settings, locked, surroundings, logger);
      await allFinished([openForReading(store), store.temp.clear()]);
      return store;
    }
    database = await openJournalDatabase(settings, platform);
    const journal = await Journal.recover(database, surroundings);
    // Until its first event is durable, a store is only being created.
    const isNew = journal.durableSeq === 0;
    if (isNew) {
      journal.layout = { ...journal.layout, splitDepth: settings.splitDepth ?? journal.layout.splitDepth };
    }
    const { layout } = journal;
    checkSplitDepth(settings, layout.splitDepth);
    checkPartDirs(
      settings,
      layout,
      nextSplitDepth === undefined ? [layout.splitDepth] : [layout.splitDepth, nextSplitDepth],
    );

    const placement = new Placement(disk, settings, layout);
    await placement.refuseBackupWithPartDirs();

    const pool = poolFor(settings, layout, platform.startThread);
    store = wire({
      settings,
      platform,
      lock,
      engine: new Engine(journal, timers, logger),
      databases: new Databases(settings, layout, journal.storeId, pool, disk),
    });
    const parts = await openDatabases(store, isNew);
    if (journal.hasIncompleteRecords) {
      await completeRecords(store.engine.ledger, store.databases.main, store.blockData);
    }
    // LevelDB's own lock then keeps out a process in another container.
    if (!lock.isMachineWide) await journal.makeWritable();
    await tidyFolders(store).catch(
      (error: unknown) => systemCode(error) === 'EROFS' || Promise.reject(error),
    );
    await placement.record();
    await recover(store, parts, isNew, journalFailed.promise);
    // Readers cannot complete the records themselves, and they learn of recovered saves only from the journal.
    if (journal.isShared && (journal.hasIncompleteRecords || journal.hasNews)) {
      await store.engine.wait(journal.flush());
    }
    keepReserveInStep(store);
    return store;
  } catch (error) {
    using _lock = lock;
    await store?.engine.stop();
    await (store ? closeDatabases(store) : database?.close());
    throw coded(whileOpening(error));
  }
}

async function openDatabases(
  { engine: { actors, journal }, databases, platform: { disk }, settings }: Components,
  isNew: boolean,
): Promise<EventOf<'store.opened'>['parts']> {
  async function open(storage: CellStorage): Promise<EventOf<'store.opened'>['parts'][number]> {
    const { journalSeq, ...progress } = await storage.open(
      actors.partition(storage.name)?.context.commit ?? 0,
      isNew,
    );
    if (journalSeq > journal.durableSeq) {
      throw staleDatabase(
        journal.subject,
        `it ends at event ${journal.durableSeq}, and database ${storage.name} saw event ${journalSeq}`,
      );
    }
    return { part: storage.name, ...progress };
  }

  if (!isNew) return allFinished(databases.all.map(open));
  // A journal that has lost all its events looks new too. So nothing is created until the cells have agreed.
  const later = (await disk.list(settings.rootDir)).find(
    (name) => isCellsDirName(name) && name !== cellsDirName(0),
  );
  if (later) throw staleDatabase(journal.subject, `it has no events, and the store has the folder ${later}`);
  return [await open(databases.main), ...(await allFinished(databases.all.slice(1).map(open)))];
}

/** Removes what a crash left: temporary files, block files with no record, and a layout that is not the store's. */
async function tidyFolders({
  platform: { disk },
  settings: { rootDir },
  engine,
  temp,
  blockData,
}: Components): Promise<void> {
  await Promise.all([temp.clear(), disk.makeDir(blockData.files.dir)]);
  // A repartition leaves only the layout before or after this one. Any other such folder is the user's.
  const { generation } = engine.journal.layout;
  const otherLayouts = (await disk.list(rootDir)).filter((name) =>
    [generation - 1, generation + 1].map(cellsDirName).includes(name),
  );
  for (const name of otherLayouts) await disk.remove(join(rootDir, name));
  // In a long history this would slow every open, so there it waits for a GC step that compacts.
  if (engine.ledger.size <= MAX_BLOCKS_TO_TIDY) await blockData.removeStrayFiles();
}

/** The machines resume what was under way. This waits for that, or for a failure that leaves them retrying. */
async function recover(
  store: Components,
  parts: EventOf<'store.opened'>['parts'],
  isNew: boolean,
  journalFailed: Promise<void>,
): Promise<void> {
  const { engine } = store;
  const unfinished = engine.actors.coordinator.context.saves.length;
  if (unfinished > 0) engine.logger.info(`Finishing or undoing ${unfinished} unfinished save(s).`);
  const nextEvent = (test: (event: StoreEvent) => boolean): Promise<unknown> =>
    firstValueFrom(engine.events.pipe(filter(({ event }) => test(event))), { defaultValue: undefined });
  const isApplying = (): boolean => engine.actors.state.saves.some(({ state }) => state === 'applying');

  const settled = nextEvent(
    ({ type }) => type === 'part.failed' || type === 'save.interrupted' || engine.actors.isAtRest,
  );
  store.effectRunner.start();
  engine.dispatch({ type: 'store.opened', parts });
  if (isNew) await engine.journal.flush();
  await engine.wait(Promise.race([settled, journalFailed]));
  // A caller may have been told that one of these is saved, and applying it needs no write.
  if (isApplying()) await engine.wait(nextEvent(() => !isApplying()));

  for (const { state, context } of engine.actors.state.saves) {
    const { code, message } = context.lastFailure ?? {};
    if (state !== 'interrupted' || (code !== 'DAMAGED' && code !== 'FILE_ERROR')) continue;
    throw new ShardkeepError(
      code satisfies ErrorCode,
      `The save of ${blockOfKey(context.key)} cannot be finished. ${message}`,
    );
  }
}

function keepReserveInStep({ engine, reserve }: Components): void {
  let adjustedAt = -Infinity;
  engine.events.subscribe(({ at, event }) => {
    if (event.type !== 'part.saved' || at < adjustedAt + RESERVE_INTERVAL_MS || engine.isClosing) return;
    adjustedAt = at;
    void engine.track(reserve.adjust());
  });
}

export async function closeStore(store: Components): Promise<void> {
  const { engine, databases, reserve } = store;
  using _lock = store.lock;
  const { journal } = engine;
  await engine.stop();
  try {
    await journal.flushForClose();
    if (journal.hasGrown) await databases.main.call('recordJournalSeq', journal.durableSeq);
  } catch {
    // No caller was told that these events were durable, and the failure has been logged.
  }
  await closeDatabases(store);
  if (journal.hasGrown) await reserve.adjust();
}

async function closeDatabases({ engine, databases }: Components): Promise<void> {
  await allFinished([databases.close().then(() => databases.pool.stop()), engine.journal.close()]);
}

/** An observer that throws must not stop the machines. */
function harmless(inspect: Inspect | undefined, logger: Logger): Inspect | undefined {
  if (!inspect) return undefined;
  return (event) => {
    try {
      if (typeof inspect === 'function') inspect(event);
      else inspect.next?.(event);
    } catch (error) {
      logger.warn(`The inspect observer failed: ${coded(error).message}`);
    }
  };
}
