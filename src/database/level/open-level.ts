import { join } from 'node:path';
import { Level } from 'level';
import { KIB, MIB } from '../../support/limits';
import { list, sizeOf } from '../files';
import { CheckedTables } from './checked-tables';
import { fileName, fileNumbers, isDataFile } from './file-names';
import { finishReplacement } from './replacement';

/** LevelDB maps only 1,000 tables in a process, and reads the others more slowly. */
const TABLE_BYTES = 16 * MIB;
/** With tables of that size, a partition of 64 GB keeps all of its own open. */
const OPEN_TABLES = 4096;
/** Every open reads the whole log, so a close moves a longer one into a table. */
const LOG_BYTES_AFTER_CLOSE = 512 * KIB;

interface Options {
  createIfMissing: boolean;
  writeBufferBytes: number;
  tableBytes?: number;
  bulkTable?: string;
}

/** Hands a folder to LevelDB, which writes to it at once, after its files have passed their checks. */
export async function openWritableLevel(dir: string, options: Options): Promise<Level<string, Buffer>> {
  await finishReplacement(dir);
  const isNew = !(await list(dir)).some(isDataFile);
  const checked = isNew ? CheckedTables.none(dir) : await CheckedTables.check(dir, options.bulkTable);
  const level = new Level<string, Buffer>(dir, {
    createIfMissing: isNew && options.createIfMissing,
    valueEncoding: 'buffer',
    writeBufferSize: options.writeBufferBytes,
    // Cells are mostly hashes, and LevelDB serves uncompressed blocks straight from the mapped file.
    compression: false,
    cacheSize: 0,
    maxFileSize: options.tableBytes ?? TABLE_BYTES,
    maxOpenFiles: OPEN_TABLES,
  });
  await level.open().catch((error: Error) => Promise.reject(error.cause ?? error));
  checked.record();

  const classic = level as typeof level & { compactRange(start: string, end: string): Promise<void> };
  // LevelDB empties its log before it compacts any range, and this range has no keys.
  const emptyLog = (): Promise<void> => classic.compactRange('~', '~');
  const close = level.close.bind(level);
  level.close = async () => {
    const wasOpen = level.status === 'open';
    if (wasOpen && (await hasLongLog(dir))) await emptyLog().catch(() => {});
    await close();
    if (wasOpen) await checked.recordWithNewTables().catch(() => {});
  };
  return Object.assign(level, { copiesValues: true, usesSystemCache: true, emptyLog });
}

async function hasLongLog(dir: string): Promise<boolean> {
  const logs = fileNumbers(await list(dir).catch(() => []), 'log');
  const sizes = logs.map((number) => sizeOf(join(dir, fileName(number, 'log'))).catch(() => 0));
  return (await Promise.all(sizes)).some((bytes) => bytes > LOG_BYTES_AFTER_CLOSE);
}
