// Whole databases, row by row. That works between any two back ends, where a copy of the files would not.

import { damage } from '../support/errors';
import { MIB } from '../support/limits';
import { type Operation, unseal } from './batch';
import type { Backend, Disk } from './disk';
import { stagingDir } from './level/replacement';

/** Told of the bytes read. It throws to stop the work. */
type Pause = (bytes: number) => Promise<void>;

const ROWS_PER_READ = 256;
const BATCH_BYTES = 2 * MIB;

export async function faultsInRows(level: Backend, pause: Pause): Promise<string[]> {
  const faults: string[] = [];
  for await (const rows of allRows(level, pause)) {
    for (const [key, row] of rows) if (!unseal(key, row)) faults.push(`row ${key} fails its checksum`);
  }
  return faults;
}

/** The copy appears in its place only once it is whole. `subject` names the source. */
export async function copyRows(
  level: Backend,
  subject: string,
  disk: Disk,
  dir: string,
  pause: Pause,
): Promise<void> {
  await disk.makeDir(stagingDir(dir));
  const copy = await disk.openLevel(stagingDir(dir), {
    createIfMissing: true,
    writeBufferBytes: 2 * BATCH_BYTES,
  });
  try {
    const batch: Operation[] = [];
    const write = (): Promise<void> => copy.batch(batch.splice(0), { sync: true } as object);
    let bytes = 0;
    for await (const rows of allRows(level, pause)) {
      for (const [key, value] of rows) {
        if (!unseal(key, value)) throw damage(subject, `row ${key} fails its checksum`);
        batch.push({ type: 'put', key, value });
        bytes += value.length;
      }
      if (bytes >= BATCH_BYTES) bytes = await write().then(() => 0);
    }
    await write();
  } finally {
    await copy.close();
  }
  await disk.replaceWithStaged(dir);
}

async function* allRows(level: Backend, pause: Pause): AsyncGenerator<[string, Buffer][]> {
  for (let gte = ''; ;) {
    const rows = await level.iterator({ gte, limit: ROWS_PER_READ }).all();
    await pause(rows.reduce((sum, [, row]) => sum + row.length, 0));
    yield rows;
    if (rows.length < ROWS_PER_READ) return;
    gte = `${rows.at(-1)![0]}\0`;
  }
}
