// A repair builds a new database in a folder inside the damaged one, and renames that folder when it is whole. From
// then on the inner folder is the database. Moving its files out can be cut short and repeated any number of times.

import { existsSync } from 'node:fs';
import { copyFile, link, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { list, syncDir } from '../files';
import { isLevelFile, REPAIRED } from './file-names';

/** Where the new database is built. Whatever is found there is garbage. */
export function stagingDir(dir: string): string {
  return join(dir, 'repairing');
}

/** The folder that holds the database's files for now. */
export function liveDir(dir: string): string {
  return existsSync(join(dir, REPAIRED)) ? join(dir, REPAIRED) : dir;
}

/** The staged database must be whole and closed. */
export async function replaceWithStaged(dir: string): Promise<void> {
  await rename(stagingDir(dir), join(dir, REPAIRED));
  await syncDir(dir);
  await finishReplacement(dir);
}

/** Also removes what an interrupted repair had begun to build. */
export async function finishReplacement(dir: string): Promise<void> {
  const inner = liveDir(dir);
  await rm(stagingDir(dir), { recursive: true, force: true });
  if (inner === dir) return;
  for (const name of (await list(dir)).filter(isLevelFile)) await rm(join(dir, name));
  for (const name of (await list(inner)).filter(isLevelFile)) {
    await linkOrCopy(join(inner, name), join(dir, name));
  }
  await syncDir(dir);
  await rename(inner, stagingDir(dir));
  await syncDir(dir);
  await rm(stagingDir(dir), { recursive: true });
}

/** Some file systems have no hard links. */
async function linkOrCopy(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch {
    await copyFile(from, to);
    await using copy = await open(to, 'r+');
    await copy.sync();
  }
}
