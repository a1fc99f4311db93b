import { join } from 'node:path';
import { DEFAULT_SPLIT_DEPTH, type Settings } from '../config/config';
import { Database, type DatabasePlace, lockOrRefuse } from '../database/database';
import { openFailure } from '../database/database-errors';
import type { Disk } from '../database/disk';
import { BLOCK_DATA_DIR, checkPartDirs, isCellsDirName, JOURNAL_DIR, SCRATCH_DIR } from '../database/folders';
import type { Lock } from '../database/lock';
import { whileOpening } from '../database/postgres/schema';
import { type AccessOptions, onServers } from '../engine/on-servers';
import type { Platform } from '../engine/platform';
import { RESERVE_FILE } from '../engine/reserve';
import {
  DATA,
  type EventLog,
  type JournalDatabase,
  type JournalSummary,
  readWholeLog,
} from '../journal/journal-rows';
import { about, ShardkeepError } from '../support/errors';
import { MIB } from '../support/limits';

/** A store's lock, and the platform through which its holder reaches it. */
export interface LockedStore {
  lock: Lock;
  platform: Platform;
}

export function journalPlace({ rootDir }: Settings): DatabasePlace {
  return {
    name: 'journal',
    dir: join(rootDir, JOURNAL_DIR),
    writeBufferBytes: 4 * MIB,
    tableBytes: 2 * MIB,
    bulkTable: DATA,
  };
}

/** The journal as a run left it: without recovery, and even if the cell databases cannot be opened. */
export async function readEventLog(settings: Settings, platform: Platform): Promise<EventLog> {
  const readOnly = settings.servers.length > 0;
  const {
    lock,
    platform: { disk },
  } = await lockStore(settings, { create: false, readOnly }, platform);
  using _lock = lock;
  await using database = await Database[readOnly ? 'snapshot' : 'open']<JournalSummary>(
    disk,
    journalPlace(settings),
  );
  return await readWholeLog(database);
}

/** It comes before any database is touched. With `create`, it makes the folder of a new store. */
export async function lockStore(
  settings: Settings,
  options: AccessOptions & { create: boolean },
  local: Platform,
): Promise<LockedStore> {
  if (settings.servers.length === 0) {
    if (options.readOnly || options.standby) {
      throw new ShardkeepError(
        'BAD_ARGUMENT',
        `Only a store on PostgreSQL can have readers and standbys, and ${settings.rootDir} is a folder.`,
      );
    }
    return { platform: local, lock: await lockRoot(settings, options.create, local.disk) };
  }
  const platform = await onServers(local, settings, options);
  try {
    const lock = await lockRoot(settings, options.create && !options.readOnly, platform.disk);
    const release = (): void => {
      using _connections = platform;
      lock[Symbol.dispose]();
    };
    return { platform, lock: { isMachineWide: true, [Symbol.dispose]: release } };
  } catch (error) {
    platform[Symbol.dispose]();
    throw whileOpening(error);
  }
}

export function checkSplitDepth({ rootDir, splitDepth }: Settings, stored: number): void {
  if (splitDepth === undefined || splitDepth === stored) return;
  throw new ShardkeepError(
    'SPLIT_DEPTH_MISMATCH',
    `The store in ${rootDir} has split depth ${stored}, not ${splitDepth}. Leave the depth out, or change it with "shardkeep repartition --split-depth ${splitDepth}".`,
  );
}

async function lockRoot(settings: Settings, create: boolean, disk: Disk): Promise<Lock> {
  const { rootDir } = settings;
  const exists = async (): Promise<boolean> =>
    (await hasCells(disk, rootDir)) || disk.holdsLevel(journalPlace(settings).dir);
  if (!(await exists().catch((error: unknown) => Promise.reject(about(rootDir, error))))) {
    if (!create) {
      throw new ShardkeepError(
        'STORE_NOT_FOUND',
        `There is no store in ${rootDir}. Check the path, or create one with "shardkeep import".`,
      );
    }
    await checkRoomForStore(disk, rootDir);
    const splitDepth = settings.splitDepth ?? DEFAULT_SPLIT_DEPTH;
    checkPartDirs(settings, { splitDepth, generation: 0 }, [splitDepth]);
    await disk.makeDir(rootDir).catch((error: unknown) => Promise.reject(openFailure(rootDir, error)));
  }
  return lockOrRefuse(disk, rootDir, `The store in ${rootDir}`);
}

/** The caller holds the store's lock. */
export async function openJournalDatabase(
  settings: Settings,
  { disk, newStoreId }: Platform,
): Promise<JournalDatabase> {
  const place = journalPlace(settings);
  // Cells with no journal are a store that has lost a folder.
  if (await hasCells(disk, settings.rootDir)) return Database.open(disk, place);
  const summary: JournalSummary = {
    splitDepth: DEFAULT_SPLIT_DEPTH,
    generation: 0,
    lastSeq: 0,
    snapshots: [0],
    blockCount: 0,
    shardCount: 0,
  };
  return Database.open(disk, place, { store: newStoreId(), name: place.name, generation: 0, summary });
}

async function hasCells(disk: Disk, rootDir: string): Promise<boolean> {
  return (await disk.list(rootDir)).some(isCellsDirName);
}

/** The store deletes files in these folders, so it must not adopt someone else's. */
async function checkRoomForStore(disk: Disk, rootDir: string): Promise<void> {
  const refuse = (finding: string): never => {
    throw new ShardkeepError(
      'DATABASE_FOREIGN',
      `${finding}, and belongs to no store. Choose an empty folder.`,
    );
  };
  for (const dir of [BLOCK_DATA_DIR, SCRATCH_DIR].map((name) => join(rootDir, name))) {
    if ((await disk.list(dir)).length > 0) refuse(`${dir} has files`);
  }
  if ((await disk.list(rootDir)).includes(RESERVE_FILE)) refuse(`${join(rootDir, RESERVE_FILE)} exists`);
}
