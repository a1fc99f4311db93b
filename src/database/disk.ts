import { randomBytes } from 'node:crypto';
import { open, readFile, rm, stat, statfs } from 'node:fs/promises';
import type { AbstractLevel } from 'abstract-level';
import { MIB } from '../support/limits';
import { bytesIn, ifPresent, list, makeDir, sizeOf, writeFile } from './files';
import { isDataFile } from './level/file-names';
import { LevelFiles } from './level/level-files';
import { openWritableLevel } from './level/open-level';
import { PinnedFiles } from './level/pinned-files';
import { ReadOnlyLevel } from './level/read-only-level';
import { finishReplacement, liveDir, replaceWithStaged } from './level/replacement';
import { SalvagedFiles } from './level/salvage';
import { type Lock, lockFolder } from './lock';

/** Keys are text and values are Buffers. */
export type Backend = AbstractLevel<string | Buffer | Uint8Array, string, Buffer> & {
  /** Like `getSync`, but the value is valid only until the next call, and only the row's own checksum vouches for it. */
  peekSync?(key: string): Buffer | undefined;
  /** Beside `peekSync`. It brings rows into the system's cache, while the thread goes on. */
  warm?(keys: readonly string[]): Promise<void>;
  /** It reads files, and so may be as quick as memory. */
  usesSystemCache?: boolean;
  /** Only where each read costs a round trip. */
  getManySync?(keys: readonly string[]): (Buffer | undefined)[];
  /** It keeps no reference to a value that it has read or written, and each one read has memory of its own. */
  copiesValues?: boolean;
  /** Only in LevelDB. It moves the rows of the log to a table. */
  emptyLog?(): Promise<void>;
};

export interface BackendOptions {
  createIfMissing: boolean;
  writeBufferBytes: number;
  /** Smaller tables make each compaction smaller, which suits rows that come and go all over the key range. */
  tableBytes?: number;
  /** The table that holds nearly all of a large database, and whose older rows can never mislead a read. */
  bulkTable?: string;
}

/** A database's files as they were at one moment, whatever is written afterwards. */
export interface Pinned extends Disposable {
  /** Reads every byte, and gives what is wrong. `pause` is told of the bytes read, and throws to stop. */
  check(pause: (bytes: number) => Promise<void>): Promise<string[]>;
  /** Fails at the first damage. */
  copyTo(dir: string, pause: (bytes: number) => Promise<void>): Promise<void>;
}

/** All that a store keeps passes through here, to a folder or to PostgreSQL. A test can fail a write or drop what was not synced. */
export interface Disk {
  /** Undefined if someone else holds the folder. */
  lock(dir: string): Promise<Lock | undefined>;
  /** Also true for what is left of a damaged database, so that nothing is created over it. */
  holdsLevel(dir: string): Promise<boolean>;
  /** For reading. It changes no file, and throws `Corruption` where it meets damage. */
  readLevel(dir: string): Promise<Backend>;
  /** The same, with the rows as they are now, whatever is written afterwards. */
  snapshotLevel(dir: string): Promise<Backend>;
  /** Like `readLevel`, but it passes over damage. A row may then be missing or out of date. */
  salvageLevel(dir: string): Promise<Backend>;
  /** For writing. It checks the files first, and throws `Corruption` before it has changed any. */
  openLevel(dir: string, options: BackendOptions): Promise<Backend>;
  pinLevel(dir: string): Promise<Pinned>;
  /** Changes with each commit. Undefined where no other process can be writing. */
  versionOf(dir: string): Promise<string | undefined>;
  /** Puts the database that was built in `stagingDir(dir)` in the place of this one, at once. */
  replaceWithStaged(dir: string): Promise<void>;
  /** Finishes a replacement that was cut short, or removes what it had begun to build. */
  finishReplacement(dir: string): Promise<void>;
  /** Empty if there is no such folder. */
  list(dir: string): Promise<string[]>;
  /** Durable on return, as is `writeFile`. */
  makeDir(dir: string): Promise<void>;
  writeFile(path: string, parts: Iterable<Uint8Array>): Promise<void>;
  readFile(path: string): Promise<Buffer | undefined>;
  /** Removes a file or a whole folder, if it is there. */
  remove(path: string): Promise<void>;
  bytesIn(dir: string): Promise<number>;
  /** Zero if there is no such file. */
  sizeOf(path: string): Promise<number>;
  /** Makes a file take this much room on the disk. Its content has no meaning. */
  occupy(path: string, bytes: number): Promise<void>;
  /** The room on the file system that holds a folder. Folders with the same `device` share it. */
  freeSpace(dir: string): Promise<{ device: number; bytes: number }>;
}

export const nativeDisk: Disk = {
  lock: lockFolder,
  holdsLevel: async (dir) => (await list(dir)).some(isDataFile),
  readLevel,
  snapshotLevel: readLevel,
  salvageLevel: async (dir) => opened(new ReadOnlyLevel(new SalvagedFiles(liveDir(dir)))),
  openLevel: openWritableLevel,
  pinLevel: async (dir) => new PinnedFiles(liveDir(dir)),
  versionOf: async () => undefined,
  replaceWithStaged,
  finishReplacement,
  list,
  makeDir,
  writeFile,
  readFile: (path) => ifPresent(readFile(path), undefined),
  remove: (path) => rm(path, { recursive: true, force: true }),
  bytesIn,
  sizeOf,

  async occupy(path, bytes) {
    await using file = await open(path, 'a');
    let { size } = await file.stat();
    if (size > bytes) await file.truncate(bytes);
    // A file system that compresses would find no room needed for zeros.
    const noise = randomBytes(Math.min(MIB, Math.max(0, bytes - size)));
    while (size < bytes) size += (await file.write(noise.subarray(0, bytes - size))).bytesWritten;
  },

  async freeSpace(dir) {
    const [{ dev }, { blocks, bavail, bsize }] = await Promise.all([stat(dir), statfs(dir)]);
    // Some network file systems report no size at all.
    return { device: dev, bytes: blocks === 0 ? Infinity : bavail * bsize };
  },
};

async function readLevel(dir: string): Promise<Backend> {
  return opened(new ReadOnlyLevel(LevelFiles.open(liveDir(dir))));
}

async function opened(level: Backend): Promise<Backend> {
  await level.open();
  return level;
}
