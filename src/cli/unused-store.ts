// A store gets its split depth when it is created, which is before the first import has read a byte. If that import
// fails, the empty store must not decide the depth for the next one.

import { existsSync, readdirSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { type Settings, type StorageConfig, toSettings } from '../config/config';
import { Database } from '../database/database';
import { BLOCK_DATA_DIR, cellsDirName, JOURNAL_DIR, SCRATCH_DIR } from '../database/folders';
import { isLevelFile } from '../database/level/file-names';
import { LOCK_FILE } from '../database/lock';
import { nativePlatform } from '../engine/platform';
import { RESERVE_FILE } from '../engine/reserve';
import { Fold } from '../journal/fold';
import { type EventLog, type JournalSummary, readWholeLog } from '../journal/journal-rows';
import type { OpenOptions } from '../lifecycle/open';
import { journalPlace, lockStore, readEventLog } from '../lifecycle/open-journal';
import { CoreStorage } from '../storage/core-storage';
import { hasCode } from '../support/errors';

const ROOT_ENTRIES = [JOURNAL_DIR, cellsDirName(0), BLOCK_DATA_DIR, SCRATCH_DIR, RESERVE_FILE, LOCK_FILE];

/** Runs a task on a store, which it creates if there is none. If the task fails with that store unused, the store goes. */
export async function withStoreForImport<T>(
  config: StorageConfig,
  options: OpenOptions,
  task: (opening: Promise<CoreStorage>) => Promise<T>,
): Promise<T> {
  const settings = toSettings(config);
  // On PostgreSQL an unused store stays, and takes the depth of the next import.
  const isNew = settings.servers.length === 0 && !existsSync(journalPlace(settings).dir);
  const before = new Map([...settings.partDirs.values(), settings.rootDir].map((dir) => [dir, namesIn(dir)]));
  let isCreated = false;
  const open = async (): Promise<CoreStorage> => {
    const storage = await openAtAskedDepth(config, options);
    isCreated = isNew;
    return storage;
  };
  try {
    return await task(open());
  } catch (error) {
    // The import's own error is the one to report. A store that stays is still open to another depth.
    if (isCreated) await removeIfUnused(settings, before).catch(() => {});
    throw error;
  }
}

/** An unused store is also what a killed first import leaves. */
async function openAtAskedDepth(config: StorageConfig, options: OpenOptions): Promise<CoreStorage> {
  try {
    return await CoreStorage.open(config, options);
  } catch (error) {
    if (!hasCode(error, 'SPLIT_DEPTH_MISMATCH') || options.readOnly) throw error;
    const settings = toSettings(config);
    if (!isUnused(await readEventLog(settings, nativePlatform))) throw error;
    await CoreStorage.repartition(config, settings.splitDepth!, { logger: options.logger });
    return CoreStorage.open(config, options);
  }
}

/** It never held a state, and holds no block and no import that could go on. */
function isUnused({ start, entries }: EventLog): boolean {
  const fold = new Fold(start);
  const hasHeldState = entries.some((entry) => fold.step(entry).some(({ type }) => type === 'stored'));
  if (start.seq > 0 || hasHeldState || fold.ledger.size > 0) return false;
  return fold.actors.coordinator.context.unfinishedImports.length === 0;
}

/** Removes only what has a name of the store's and was not there `before`. */
async function removeIfUnused(settings: Settings, before: Map<string, string[] | undefined>): Promise<void> {
  const { disk } = nativePlatform;
  using _lock = (await lockStore(settings, { create: false }, nativePlatform)).lock;
  {
    await using journal = await Database.open<JournalSummary>(disk, journalPlace(settings));
    if (!isUnused(await readWholeLog(journal))) return;
  }
  for (const [dir, earlier] of before) {
    const names =
      dir === settings.rootDir
        ? ROOT_ENTRIES
        : [...readdirSync(dir).filter(isLevelFile), RESERVE_FILE, LOCK_FILE];
    for (const name of names) {
      if (!earlier?.includes(name)) rmSync(join(dir, name), { recursive: true, force: true });
    }
    if (!earlier && readdirSync(dir).length === 0) rmdirSync(dir);
  }
}

/** Undefined if there is no such folder. One that cannot be read is refused when the store is opened. */
function namesIn(dir: string): string[] | undefined {
  try {
    return readdirSync(dir);
  } catch {
    return undefined;
  }
}
