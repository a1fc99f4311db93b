import { mkdir, open, readdir, readFile, realpath, rm, stat, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { AbstractLevel } from 'abstract-level';
import { Level } from 'level';
import { systemCode } from '../errors';
import { MIB } from '../limits';

export type Backend = AbstractLevel<string | Buffer | Uint8Array, string, Buffer>;

export interface BackendOptions {
  createIfMissing: boolean;
  writeBufferBytes: number;
}

/** All that a store keeps passes through here, so that a test can fail a write or drop what was not synced. */
export interface Disk {
  /** Keys are text and values are Buffers. Fails with the code `LEVEL_LOCKED` if it is open elsewhere. */
  openLevel(dir: string, options: BackendOptions): Promise<Backend>;
  /** Empty if there is no such folder. */
  list(dir: string): Promise<string[]>;
  /** Durable on return, as is `writeFile`. */
  makeDir(dir: string): Promise<void>;
  writeFile(path: string, parts: Iterable<Uint8Array>): Promise<void>;
  readFile(path: string): Promise<Buffer | undefined>;
  /** Removes a file or a whole folder, if it is there. */
  remove(path: string): Promise<void>;
  bytesIn(dir: string): Promise<number>;
  /** The room on the file system that holds a folder. Folders with the same `device` share it. */
  freeSpace(dir: string): Promise<{ device: number; bytes: number }>;
}

/** LevelDB maps only 1,000 tables in a process, and reads the others more slowly. */
const TABLE_BYTES = 16 * MIB;
/** With tables of that size, a partition of 64 GB keeps all of its own open. */
const OPEN_TABLES = 4096;

/** LevelDB gives up its POSIX lock when the same process tries a folder twice, so that is caught here. */
const openDirs = new Set<string>();

export const nativeDisk: Disk = {
  async openLevel(dir, { createIfMissing, writeBufferBytes }) {
    const realDir = await realpath(dir);
    if (openDirs.has(realDir)) throw Object.assign(new Error('already open'), { code: 'LEVEL_LOCKED' });
    openDirs.add(realDir);
    const level = new Level<string, Buffer>(dir, {
      createIfMissing,
      valueEncoding: 'buffer',
      writeBufferSize: writeBufferBytes,
      // Cells are mostly hashes, and LevelDB serves uncompressed blocks straight from the mapped file.
      compression: false,
      cacheSize: 0,
      maxFileSize: TABLE_BYTES,
      maxOpenFiles: OPEN_TABLES,
    });
    try {
      await level.open();
    } catch (error) {
      openDirs.delete(realDir);
      throw error instanceof Error && error.cause ? error.cause : error;
    }
    level.once('closed', () => openDirs.delete(realDir));
    return level;
  },

  list: (dir) => ifPresent(readdir(dir), []),

  async makeDir(dir) {
    const firstMade = await mkdir(dir, { recursive: true });
    if (firstMade === undefined) return;
    for (let made = dir; made.length >= firstMade.length; made = dirname(made)) await syncDir(dirname(made));
  },

  async writeFile(path, parts) {
    const file = await open(path, 'w');
    try {
      // `writeFile` repeats a short write, and `writev` would not.
      for (const part of parts) await file.writeFile(part);
      await file.datasync();
    } finally {
      await file.close();
    }
    await syncDir(dirname(path));
  },

  readFile: (path) => ifPresent(readFile(path), undefined),

  remove: (path) => rm(path, { recursive: true, force: true }),

  async bytesIn(dir) {
    const names = await nativeDisk.list(dir);
    // Compaction may remove a file between the listing and the look at it.
    const files = await Promise.all(names.map((name) => ifPresent(stat(join(dir, name)), { size: 0 })));
    return files.reduce((sum, { size }) => sum + size, 0);
  },

  async freeSpace(dir) {
    const [{ dev }, { blocks, bavail, bsize }] = await Promise.all([stat(dir), statfs(dir)]);
    // Some network file systems report no size at all.
    return { device: dev, bytes: blocks === 0 ? Infinity : bavail * bsize };
  },
};

export async function syncDir(dir: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(dir, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

async function ifPresent<T, Absent>(attempt: Promise<T>, absent: Absent): Promise<T | Absent> {
  try {
    return await attempt;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return absent;
    throw error;
  }
}
