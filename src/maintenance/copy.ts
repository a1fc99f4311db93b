// Copies a store onto PostgreSQL, row by row, from one moment as a backup does. A copy into a folder is a backup.

import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { BlockFiles } from '../blocks/block-files';
import type { Settings } from '../config/config';
import { copyRows } from '../database/copy-rows';
import { describeDatabase, openFailure } from '../database/database-errors';
import type { Backend, Disk } from '../database/disk';
import { BLOCK_DATA_DIR, checkPartDirs, databaseDir } from '../database/folders';
import { journalPlace, checkSplitDepth } from '../lifecycle/open-journal';
import { lockOrRefuse } from '../database/database';
import { onServers } from '../engine/on-servers';
import { advance, type Control, newControl } from '../support/control';
import { readOnlyError, ShardkeepError } from '../support/errors';
import { reportProgress } from '../support/progress';
import { allFinished } from '../support/promises';
import {
  type BackupOptions,
  type BackupReport,
  backupStore,
  type BackupTools,
  inKibibytes,
  openAndCheck,
} from './backup';

export async function copyStore(
  tools: BackupTools,
  copy: Settings,
  options: BackupOptions,
): Promise<BackupReport> {
  const { engine } = tools;
  const { layout } = engine.journal;
  checkSplitDepth(copy, layout.splitDepth);
  checkPartDirs(copy, layout, [layout.splitDepth]);
  if (copy.servers.length === 0) {
    if (copy.partDirs.size === 0) return backupStore(tools, copy.rootDir, options);
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      'A copy in a folder has all its partitions inside it. Move them to part_dirs afterwards.',
    );
  }

  const progress = inKibibytes(options);
  return engine.job(progress.signal, async (control) => {
    if (engine.journal.isReadOnly) throw readOnlyError();
    {
      using platform = await onServers(tools.platform, copy, {});
      const { disk } = platform;
      // Taking the lock would shut out a writer that is only paused, so a store that is there is refused before that.
      await expectEmpty(disk, copy);
      await disk.makeDir(copy.rootDir);
      using _lock = await lockOrRefuse(disk, copy.rootDir, `The store in ${copy.rootDir}`);
      await expectEmpty(disk, copy);
      using _progress = reportProgress(control, Math.ceil((await tools.diskUsage.total()) / 1024), progress);
      try {
        await tools.blockData.keepingFiles(() => copyContent(tools, disk, copy, control));
      } catch (error) {
        await Promise.allSettled(
          [copy.rootDir, join(copy.rootDir, BLOCK_DATA_DIR), ...copy.partDirs.values()].map((dir) =>
            disk.remove(dir),
          ),
        );
        throw error;
      }
    }
    // The copy is whole and unlocked, and a writer may take it. So from here on it is neither stopped nor removed.
    return { states: await openAndCheck(copy, tools, newControl()) };
  });
}

async function expectEmpty(disk: Disk, { rootDir, partDirs }: Settings): Promise<void> {
  for (const dir of [rootDir, ...partDirs.values()]) {
    if ((await disk.list(dir)).length === 0 && !(await disk.holdsLevel(dir))) continue;
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      `${dir} is not empty. Name another schema, or drop this one if it has only an unfinished copy.`,
    );
  }
}

async function copyContent(tools: BackupTools, disk: Disk, copy: Settings, control: Control): Promise<void> {
  const { engine, databases, blockData, platform } = tools;
  const places = [
    { ...journalPlace(tools.settings), to: journalPlace(copy).dir },
    ...databases.all.map(({ name, dir }) => ({
      name,
      dir,
      to: databaseDir(copy, engine.journal.layout, name),
    })),
  ];
  const snapshots: Backend[] = [];
  const count = async (bytes: number): Promise<void> => {
    advance(control, Math.round(bytes / 1024));
    await setImmediate();
  };
  const copyDatabase = (nth: number): Promise<void> => {
    const subject = describeDatabase(places[nth]);
    return copyRows(snapshots[nth], subject, disk, places[nth].to, count).catch((error: unknown) =>
      Promise.reject(openFailure(subject, error)),
    );
  };

  try {
    const blocks = await engine.journal.whileNotWriting(async () => {
      for (const { dir } of places) snapshots.push(await platform.disk.snapshotLevel(dir));
      return blockData.files.list();
    });
    await allFinished(databases.all.map((_, nth) => copyDatabase(nth + 1)));
    const copiedBlocks = new BlockFiles(disk, join(copy.rootDir, BLOCK_DATA_DIR));
    for (const block of blocks) await count(await blockData.files.copy(block, copiedBlocks));
    // Without its journal a copy does not open, so one that was cut short cannot pass for whole.
    await copyDatabase(0);
  } finally {
    await Promise.allSettled(snapshots.map((snapshot) => snapshot.close()));
  }
}
