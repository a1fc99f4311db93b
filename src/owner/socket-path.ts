// The socket is not in the store's folder. There its path might pass the limit of about 100 bytes, it could not be made
// on a read-only disk, and `fs.cp` would refuse to copy the folder. It is in a folder that only the user can enter, and
// is named by the store's inode, so that every path to the store leads to it.

import { lstatSync, mkdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ShardkeepError } from '../support/errors';

/** This is macOS's limit. A longer path would be cut short without a word. */
const MAX_PATH_BYTES = 103;
const OTHERS_MAY_ENTER = 0o077;

/** Throws if there is no safe place. With `create`, it makes the folder. */
export function socketPath(rootDir: string, { create }: { create: boolean }): string {
  const user = process.geteuid?.();
  if (user === undefined) throw unusable('this system has no private sockets');
  // `os.tmpdir()` would differ between a service and a shell.
  const dir = resolve(process.env.SHARDKEEP_SOCKET_DIR || `/tmp/shardkeep-${user}`);
  const { dev, ino } = statSync(rootDir, { bigint: true });
  const path = join(dir, `${dev.toString(36)}-${ino.toString(36)}.sock`);
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw unusable(`the path ${dir} is too long for a socket`);
  if (create) mkdirSync(dir, { recursive: true, mode: 0o700 });
  const folder = lstatSync(dir);
  if (!folder.isDirectory() || folder.uid !== user || (folder.mode & OTHERS_MAY_ENTER) !== 0) {
    throw unusable(`${dir} is not a folder that only this user can enter`);
  }
  return path;
}

function unusable(reason: string): ShardkeepError {
  return new ShardkeepError('UNAVAILABLE', reason);
}
