// A backup is what a crash would leave: the journal at one moment, and each cell database at that moment or a little
// later. Journal writes wait only while the files are being opened. The copying goes on beside the store's work.

import { realpath } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { BlockFiles } from '../blocks/block-files';
import type { Settings } from '../config/config';
import { BLOCK_DATA_DIR, databaseDir } from '../database/folders';
import type { Platform } from '../engine/platform';
import { closeRuntime, openRuntime } from '../lifecycle/open';
import { journalPlace } from '../lifecycle/open-journal';
import type { Runtime } from '../lifecycle/wiring';
import { advance, type Control, type WaitOptions } from '../support/control';
import { about, ShardkeepError, systemCode, writeFailure } from '../support/errors';
import { abortingOnThrow, reportProgress } from '../support/progress';
import { allFinished } from '../support/promises';

export interface BackupOptions extends WaitOptions {
  /** Called about ten times a second with the bytes copied so far, and about how many there are. */
  onProgress?: (bytes: number, total: number) => void;
}

export interface BackupReport {
  /** How many states the copy has. */
  states: number;
}

let nextPinId = 0;

export function backupStore(runtime: Runtime, dir: string, options: BackupOptions): Promise<BackupReport> {
  const { engine, disk, settings, blockData } = runtime;
  const { onProgress } = options;
  const progress = abortingOnThrow({
    signal: options.signal,
    // The counter has 32 bits, so it counts KiB.
    onProgress: onProgress && ((done, total) => onProgress(1024 * done, 1024 * total!)),
  });
  // The copy has all its partitions inside it, wherever the store keeps them.
  const copy: Settings = { ...settings, rootDir: resolve(dir), partDirs: new Map() };

  return engine.job(progress.signal, async (control) => {
    await checkDestination(runtime, copy.rootDir).catch((error: unknown) =>
      Promise.reject(about(dir, error)),
    );
    using _progress = reportProgress(control, Math.ceil((await runtime.bytesOnDisk()) / 1024), progress);
    try {
      await blockData.keepingFiles(() => copyFiles(runtime, copy, control));
      return { states: await openAndCheck(copy, runtime.platform, runtime) };
    } catch (error) {
      for (const name of await disk.list(copy.rootDir)) await disk.remove(join(copy.rootDir, name));
      throw error;
    }
  });
}

async function checkDestination({ disk, settings }: Runtime, dir: string): Promise<void> {
  const target = await realPathOf(dir);
  for (const own of [settings.rootDir, ...settings.partDirs.values()]) {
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

async function copyFiles(runtime: Runtime, copy: Settings, control: Control): Promise<void> {
  const { engine, databases, settings, blockData, disk } = runtime;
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

    const copiedBlocks = new BlockFiles(disk, join(copy.rootDir, BLOCK_DATA_DIR));
    await disk.makeDir(copiedBlocks.dir);
    for (const { key, kind } of blocks) {
      const content = await disk.readFile(blockData.files.pathOf(key, kind));
      if (!content) continue;
      const path = copiedBlocks.pathOf(key, kind);
      await disk
        .writeFile(path, [content])
        .catch((error: unknown) => Promise.reject(writeFailure(path, error)));
      advance(control, Math.round(content.length / 1024));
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
async function openAndCheck(copy: Settings, platform: Platform, source: Runtime): Promise<number> {
  const logger = { info() {}, warn: (message: string) => source.engine.logger.warn(message) };
  const runtime = await openRuntime(copy, { create: false, logger }, platform);
  try {
    for (const record of runtime.engine.ledger.all()) {
      if (record.data) {
        await runtime.blockData.read(record).catch((error: unknown) => blame(source, record, error));
      }
    }
    return runtime.engine.ledger.stored().length;
  } finally {
    await closeRuntime(runtime);
  }
}

/** A block that is damaged in the copy is most likely so in the store, and the error should name that file. */
async function blame(
  source: Runtime,
  record: Parameters<Runtime['blockData']['read']>[0],
  error: unknown,
): Promise<never> {
  if (source.engine.ledger.get(record.key)) await source.blockData.read(record);
  throw error;
}
