import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Relative paths, sorted. */
export function filesIn(dir: string) {
  return (readdirSync(dir, { recursive: true }) as string[])
    .filter((name) => statSync(join(dir, name)).isFile())
    .sort();
}

/** Equal for two folders only if they have the same files with the same content. */
export function fingerprint(dir: string) {
  return filesIn(dir).map(
    (name) =>
      `${name} ${createHash('md5')
        .update(readFileSync(join(dir, name)))
        .digest('hex')}`,
  );
}

export const bytesUnder = (dir: string) =>
  filesIn(dir).reduce((sum, name) => sum + statSync(join(dir, name)).size, 0);
