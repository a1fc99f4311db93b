// Durable writes and tolerant reads of plain files.

import { mkdir, open, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { systemCode } from '../support/errors';

/** Empty if there is no such folder. */
export function list(dir: string): Promise<string[]> {
  return ifPresent(readdir(dir), []);
}

/** Durable on return, as is `writeFile`. */
export async function makeDir(dir: string): Promise<void> {
  const firstMade = await mkdir(dir, { recursive: true });
  if (firstMade === undefined) return;
  for (let made = dir; made.length >= firstMade.length; made = dirname(made)) await syncDir(dirname(made));
}

export async function writeFile(
  path: string,
  parts: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): Promise<void> {
  const file = await open(path, 'w');
  try {
    // `writeFile` repeats a short write, and `writev` would not.
    for await (const part of parts) await file.writeFile(part);
    await file.datasync();
  } finally {
    await file.close();
  }
  await syncDir(dirname(path));
}

/** Zero if there is no such file. */
export async function sizeOf(path: string): Promise<number> {
  return (await ifPresent(stat(path), { size: 0 })).size;
}

export async function bytesIn(dir: string): Promise<number> {
  const sizes = await Promise.all((await list(dir)).map((name) => sizeOf(join(dir, name))));
  return sizes.reduce((sum, size) => sum + size, 0);
}

export async function syncDir(dir: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(dir, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

export async function ifPresent<T, Absent>(attempt: Promise<T>, absent: Absent): Promise<T | Absent> {
  try {
    return await attempt;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return absent;
    throw error;
  }
}
