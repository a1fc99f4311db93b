// A backup is what a crash would leave: the journal at one moment, and each cell database at that moment or a little
// later. Journal writes wait only while the files are being opened. The copying goes on beside the store's work.

import { realpath } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import { BlockFiles } from '../blocks/block-files';
import type { Settings } from '../config/config';
import { isDatabaseUrl } from '../config/database-url';
import { inFolder } from '../config/places';
import { lockOrRefuse } from '../database/database';
import { BLOCK_DATA_DIR, cellsDirName, databaseDir, JOURNAL_DIR, SCRATCH_DIR } from '../database/folders';
import { LOCK_FILE } from '../database/lock';
import { Placement } from '../database/placement';
import { RESERVE_FILE } from '../engine/reserve';
import type { BlockRecord } from '../journal/block-record';
import { closeStore, openStore } from '../lifecycle/open';
import { journalPlace } from '../lifecycle/open-journal';
import type { Components } from '../lifecycle/wiring';
import { advance, type Control, type WaitOptions } from '../support/control';
import { about, readOnlyError, ShardkeepError, systemCode } from '../support/errors';
import { abortingOnThrow, type ProgressOptions, reportProgress } from '../support/progress';
import { allFinished } from '../support/promises';

export interface BackupOptions extends WaitOptions {
  /** Called about ten times a second with the bytes copied so far, and about how many there are. */
  onProgress?: (bytes: number, total: number) => void;
}

export interface BackupReport {
  /** How many states the copy has. */
  states: number;
}

export type BackupTools = Pick<
  Components,
  'settings' | 'platform' | 'engine' | 'databases' | 'blockData' | 'diskUsage'
>;

let nextPinId = 0;

export function backupStore(tools: BackupTools, dir: string, options: BackupOptions): Promise<BackupReport> {
  const {
    engine,
    platform: { disk },
    settings,
    blockData,
  } = tools;
  const progress = inKibibytes(options);
  // The copy has all its partitions inside it, wherever the store keeps them.
  const copy: Settings = { ...settings, ...inFolder(dir) };

  return engine.job(progress.signal, async (control) => {
    if (engine.journal.isReadOnly) throw readOnlyError();
    if (isDatabaseUrl(dir)) {
      throw new ShardkeepError(
        'BAD_ARGUMENT',
        'A backup goes to a folder. To move a store to PostgreSQL, use copy.',
      );
    }
    await checkDestination(tools, copy.rootDir).catch((error: unknown) => Promise.reject(about(dir, error)));
    using _progress = reportProgress(control, Math.ceil((await tools.diskUsage.total()) / 1024), progress);
    // Two backups may have found the same folder empty.
    using lock = await lockOrRefuse(disk, copy.rootDir, `The folder ${dir}`);
    try {
      await blockData.keepingFiles(() => copyFiles(tools, copy, control));
      lock[Symbol.dispose]();
      return { states: await openAndCheck(copy, tools, control) };
    } catch (error) {
      const own = [
        JOURNAL_DIR,
        cellsDirName(engine.journal.layout.generation),
        BLOCK_DATA_DIR,
        SCRATCH_DIR,
        RESERVE_FILE,
        LOCK_FILE,
      ];
      for (const name of own) await disk.remove(join(copy.rootDir, name));
      throw error;
    }
  });
}

/** The counter has 32 bits, so it counts KiB. */
export function inKibibytes({ signal, onProgress }: BackupOptions): ProgressOptions {
  return abortingOnThrow({
    signal,
    onProgress: onProgress && ((done, total) => onProgress(1024 * done, 1024 * total!)),
  });
}

async function checkDestination({ platform: { disk }, settings }: BackupTools, dir: string): Promise<void> {
  const target = await realPathOf(dir);
  for (const own of settings.servers.length > 0 ? [] : [settings.rootDir, ...settings.partDirs.values()]) {
    if (relative(await realPathOf(own), target).split(sep)[0] !== '..') {
      throw new ShardkeepError('BAD_ARGUMENT', 'It is inside the store. Choose a folder elsewhere.');
    }
  }
  if ((await disk.list(dir)).some((name) => name !== 'lost+found')) {
    throw new ShardkeepError('BAD_ARGUMENT', 'It is not empty. Choose a new or an empty folder.');
  }
  await disk.makeDir(dir);
}

/** For a path whose last parts may not exist yet. */
async function realPathOf(path: string): Promise<string> {
  return realpath(path).catch(async (error: unknown) => {
    if (systemCode(error) !== 'ENOENT' || dirname(path) === path) throw error;
    return join(await realPathOf(dirname(path)), basename(path));
  });
}

async function copyFiles(tools: BackupTools, copy: Settings, control: Control): Promise<void> {
  const {
    engine,
    databases,
    settings,
    blockData,
    platform: { disk },
  } = tools;
  const { pool } = databases;
  const journal = { ...journalPlace(settings), worker: 0, to: journalPlace(copy).dir, pinId: nextPinId++ };
  const cells = databases.all.map(({ name, dir, worker }) => {
    return { name, dir, worker, to: databaseDir(copy, engine.journal.layout, name), pinId: nextPinId++ };
  });
  const copyPinned = ({ worker, name, dir, pinId, to }: (typeof cells)[number]): Promise<void> =>
    pool.call(worker, 'copyPinned', { name, dir }, pinId, to, control);

  try {
    const blocks = await engine.journal.whileNotWriting(async () => {
      await allFinished(
        [journal, ...cells].map(({ worker, name, dir, pinId }) =>
          pool.call(worker, 'pin', { name, dir }, pinId),
        ),
      );
      return blockData.files.list();
    });
    await allFinished(cells.map(copyPinned));
    await new Placement(disk, copy, engine.journal.layout).markAsBackup();

    const copiedBlocks = new BlockFiles(disk, join(copy.rootDir, BLOCK_DATA_DIR));
    await disk.makeDir(copiedBlocks.dir);
    for (const block of blocks) {
      advance(control, Math.round((await blockData.files.copy(block, copiedBlocks)) / 1024));
    }
    // Without its journal a copy does not open, so one that was cut short cannot pass for a backup.
    await copyPinned(journal);
  } finally {
    await Promise.allSettled(
      [journal, ...cells].map(({ worker, pinId }) => pool.call(worker, 'unpin', pinId)),
    );
  }
}

/** Opening finishes the saves that were under way. Returns the number of states. */
export async function openAndCheck(copy: Settings, source: BackupTools, control: Control): Promise<number> {
  const logger = { info() {}, warn: (message: string) => source.engine.logger.warn(message) };
  const store = await openStore(copy, { create: false, logger }, source.platform);
  try {
    for (const record of store.engine.ledger.all()) {
      // A backup that was given up must not stay, or the same command would find its folder taken.
      advance(control, 0);
      if (record.data) {
        await store.blockData.read(record).catch((error: unknown) => blame(source, record, error));
      }
    }
    return store.engine.ledger.stored().length;
  } finally {
    await closeStore(store);
  }
}

/** A block that is damaged in the copy is most likely so in the store, and the error should name that file. */
async function blame(source: BackupTools, record: BlockRecord, error: unknown): Promise<never> {
  if (source.engine.ledger.get(record.key)) await source.blockData.read(record);
  throw error;
}
