// Moves files into and out of the system's cache. A store must be closed, since mapped pages are never evicted.

import { execFileSync } from 'node:child_process';
import { closeSync, fsyncSync, openSync, readdirSync, readSync } from 'node:fs';
import { join } from 'node:path';

export function filesIn(dir: string) {
  return readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
}

/** Leaves the files cached, and with no writes pending that would compete with what is measured next. */
export function warm(paths: string[]) {
  const buffer = Buffer.allocUnsafe(1 << 20);
  for (const path of paths) {
    const file = openSync(path, 'r+');
    fsyncSync(file);
    while (readSync(file, buffer) > 0);
    closeSync(file);
  }
}

/** Node cannot ask for this itself, so it needs GNU `dd`. Only pages that are already on the disk can be dropped. */
export function evict(paths: string[]) {
  for (const path of paths) {
    const file = openSync(path, 'r+');
    fsyncSync(file);
    closeSync(file);
  }
  execFileSync('xargs', ['-0', '-P4', '-I{}', 'dd', 'if={}', 'iflag=nocache', 'count=0', 'status=none'], {
    input: paths.join('\0'),
  });
}
