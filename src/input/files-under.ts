import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';

/** It follows links, once each, and leaves out hidden entries and the store itself. */
export async function filesUnder(dir: string, storeDir: string, seen = new Set<string>()): Promise<string[]> {
  const realDir = await realpath(dir);
  if (seen.has(realDir) || realDir === (await realpath(storeDir).catch(() => undefined))) return [];
  seen.add(realDir);
  const files: string[] = [];
  for (const name of (await readdir(dir)).filter((entry) => !entry.startsWith('.')).sort()) {
    const path = join(dir, name);
    const stats = await stat(path).catch(() => undefined);
    if (stats?.isDirectory()) for (const file of await filesUnder(path, storeDir, seen)) files.push(file);
    else if (stats?.isFile()) files.push(path);
  }
  return files;
}
