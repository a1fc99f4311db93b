import { join } from 'node:path';
import { DEFAULT_SPLIT_DEPTH, type Settings } from '../config/config';
import { Database, type DatabasePlace, holdsDatabase } from '../database/database';
import type { Disk } from '../database/disk';
import { about, ShardkeepError } from '../errors';
import {
  type EventLog,
  type JournalDatabase,
  type JournalSummary,
  readWholeLog,
} from '../journal/journal-rows';
import { MIB } from '../limits';
import { BLOCK_DATA_DIR, checkPartDirs, isCellsDirName, JOURNAL_DIR, SCRATCH_DIR } from './folders';
import type { Platform } from './platform';

export function journalPlace({ rootDir }: Settings): DatabasePlace {
  return { name: 'journal', dir: join(rootDir, JOURNAL_DIR), writeBufferBytes: MIB };
}

/** The journal as a run left it: without recovery, and even if the cell databases cannot be opened. */
export async function readEventLog(settings: Settings, platform: Platform): Promise<EventLog> {
  const database = await openJournalDatabase(settings, false, platform);
  try {
    return await readWholeLog(database);
  } finally {
    await database.close();
  }
}

export async function openJournalDatabase(
  settings: Settings,
  create: boolean,
  { disk, newStoreId }: Platform,
): Promise<JournalDatabase> {
  const { rootDir } = settings;
  const place = journalPlace(settings);
  const names = await disk.list(rootDir).catch((error: unknown) => Promise.reject(about(rootDir, error)));
  // Cells with no journal are a store that has lost a folder.
  if (names.some(isCellsDirName)) return Database.open(disk, place);
  if (!(await holdsDatabase(disk, place.dir))) {
    if (!create) {
      throw new ShardkeepError(
        'STORE_NOT_FOUND',
        `There is no store in ${rootDir}. Check the path, or create one with "shardkeep import".`,
      );
    }
    await checkRoomForStore(disk, rootDir);
    const splitDepth = settings.splitDepth ?? DEFAULT_SPLIT_DEPTH;
    checkPartDirs(settings, { splitDepth, generation: 0 }, [splitDepth]);
  }
  const summary: JournalSummary = {
    splitDepth: DEFAULT_SPLIT_DEPTH,
    generation: 0,
    lastSeq: 0,
    snapshots: [0],
    blockCount: 0,
  };
  return Database.open(disk, place, { store: newStoreId(), name: place.name, generation: 0, summary });
}

/** The store deletes files in these folders, so it must not adopt someone else's. */
async function checkRoomForStore(disk: Disk, rootDir: string): Promise<void> {
  for (const dir of [BLOCK_DATA_DIR, SCRATCH_DIR].map((name) => join(rootDir, name))) {
    if ((await disk.list(dir)).length > 0) {
      throw new ShardkeepError(
        'DATABASE_FOREIGN',
        `${dir} has files, and belongs to no store. Choose an empty folder.`,
      );
    }
  }
}
