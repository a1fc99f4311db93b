// LevelDB's own lock belongs to the process, and is lost when any code in that process closes the lock's file. This
// one belongs to an open file. So a second open, a copy of the folder or another path to it cannot free it, and the
// system frees it when its holder dies.

import { once } from 'node:events';
import { closeSync, existsSync, openSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { systemCode } from '../support/errors';

export const LOCK_FILE = 'shardkeep.lock';

export interface Lock extends Disposable {
  /** False if it holds only within one network namespace, such as one container. */
  readonly isMachineWide: boolean;
}

interface FileLocks {
  tryLock(descriptor: number): boolean;
  unlock(descriptor: number): void;
}

/** Undefined if someone else holds the folder. */
export async function lockFolder(dir: string): Promise<Lock | undefined> {
  const locks = loadFileLocks();
  if (!locks) return lockBySocketName(dir);
  let lock;
  try {
    lock = lockFile(locks, join(dir, LOCK_FILE));
  } catch (error) {
    // Nothing can be written there, so there is nothing to guard, and the store can still be read and backed up.
    if (systemCode(error) === 'EROFS') return { isMachineWide: true, [Symbol.dispose]() {} };
    throw error;
  }
  if (!lock) return undefined;
  try {
    if (!isHeldByLevel(locks, dir)) return lock;
  } catch (error) {
    lock[Symbol.dispose]();
    throw error;
  }
  lock[Symbol.dispose]();
  return undefined;
}

/** The addon has no build for some Linux systems, such as Alpine. Its version is pinned, as 1.6 crashes Node 20. */
function loadFileLocks(): FileLocks | undefined {
  try {
    return require('fs-native-extensions') as FileLocks;
  } catch (error) {
    if (process.platform === 'linux') return undefined;
    throw error;
  }
}

function lockFile(locks: FileLocks, path: string): Lock | undefined {
  let descriptor: number | undefined = openSync(path, 'a');
  let isHeld = false;
  const release = (): void => {
    if (descriptor === undefined) return;
    // A child process that is just being started has a copy of the descriptor, so closing it is not enough.
    if (isHeld) locks.unlock(descriptor);
    closeSync(descriptor);
    descriptor = undefined;
  };
  try {
    isHeld = locks.tryLock(descriptor);
  } finally {
    if (!isHeld) release();
  }
  return isHeld ? { isMachineWide: true, [Symbol.dispose]: release } : undefined;
}

/** Release 0.1.0 takes only LevelDB's lock. */
function isHeldByLevel(locks: FileLocks, dir: string): boolean {
  const path = join(dir, 'LOCK');
  if (!existsSync(path)) return false;
  using probe = lockFile(locks, path);
  return probe === undefined;
}

/** On Linux, a socket whose name starts with a zero byte has no file, and only one can have that name. */
export async function lockBySocketName(dir: string): Promise<Lock | undefined> {
  const { dev, ino } = statSync(dir, { bigint: true });
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen({ path: `\0shardkeep-${dev}-${ino}`, exclusive: true }), 'listening');
  } catch (error) {
    if (systemCode(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
  return { isMachineWide: false, [Symbol.dispose]: () => void server.close() };
}
