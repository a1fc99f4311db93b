// Deleting from Level takes writes, so on a full disk nothing could be freed. A store therefore keeps a file of no
// meaning on each of its disks. GC removes that file when it finds the disk full, and puts it back afterwards.

import { join } from 'node:path';
import { MAIN } from '../../machines/events';
import type { Settings } from '../config/config';
import type { Disk } from '../database/disk';
import { databaseDir, JOURNAL_DIR, type Layout, partitionShards } from '../database/folders';
import { KIB, MIB } from '../support/limits';
import { Mutex } from '../support/mutex';

export const RESERVE_FILE = 'reserve';

/** Opening a database for writing makes several small files. */
const BYTES_PER_DATABASE = 48 * KIB;

/** A folder for a reserve, and the databases on the same disk that it is for. */
interface Volume {
  dir: string;
  databaseDirs: string[];
}

/** Each folder of `part_dirs` is taken to be on a disk of its own. */
export function volumesOf(settings: Settings, layout: Layout): Volume[] {
  const names = [MAIN, ...partitionShards(layout.splitDepth).map(({ shard }) => shard)];
  const dirsOf = (areElsewhere: boolean): string[] =>
    names
      .filter((name) => settings.partDirs.has(name) === areElsewhere)
      .map((name) => databaseDir(settings, layout, name));
  return [
    { dir: settings.rootDir, databaseDirs: [join(settings.rootDir, JOURNAL_DIR), ...dirsOf(false)] },
    ...dirsOf(true).map((dir) => ({ dir, databaseDirs: [dir] })),
  ];
}

export class Reserve {
  private readonly changes = new Mutex();
  private isLent = false;

  constructor(
    private readonly disk: Disk,
    private readonly volumes: () => Volume[],
  ) {}

  /** Brings it in line with the store's size, with `comingBytes` more. It takes at most half of what would be free. */
  adjust(comingBytes = 0): Promise<void> {
    return this.changes.run(async () => {
      if (!this.isLent) for (const volume of this.volumes()) await this.fill(volume, comingBytes, 0);
    });
  }

  /** Frees the reserve of each disk that is nearly full, until the result is disposed. Undefined if none is. */
  lendIfFull(): Promise<AsyncDisposable | undefined> {
    return this.changes.run(async () => {
      const lent = new Map<Volume, number>();
      for (const volume of this.volumes()) {
        const [bytes, free] = await this.measure(volume).catch(() => [0, 0]);
        if (free >= bytes) continue;
        // If it cannot be removed, the write that follows says why.
        await this.disk.remove(join(volume.dir, RESERVE_FILE)).then(
          () => lent.set(volume, bytes),
          () => {},
        );
      }
      if (lent.size === 0) return undefined;
      this.isLent = true;
      return {
        [Symbol.asyncDispose]: () =>
          this.changes.run(async () => {
            this.isLent = false;
            for (const [volume, bytes] of lent) await this.fill(volume, 0, bytes);
          }),
      };
    });
  }

  /** The store works without a reserve, so a failure here is not reported. */
  private async fill(volume: Volume, comingBytes: number, owedBytes: number): Promise<void> {
    try {
      const sizes = await Promise.all(volume.databaseDirs.map((dir) => this.disk.bytesIn(dir)));
      const [bytes, free] = await this.measure(volume);
      const coming = comingBytes / this.volumes().length;
      const isInside = volume.databaseDirs.includes(volume.dir);
      const stored = sizes.reduce((sum, size) => sum + size, isInside ? -bytes : 0);
      const wanted = BYTES_PER_DATABASE * sizes.length + roomToCompact(stored + coming);
      if (bytes >= 0.75 * wanted && bytes <= 1.25 * wanted) return;
      const affordable = Math.max(owedBytes, bytes + Math.max(0, free - coming) / 2);
      await this.disk.occupy(join(volume.dir, RESERVE_FILE), Math.floor(Math.min(wanted, affordable)));
    } catch {
      // It is tried again later.
    }
  }

  private async measure({ dir }: Volume): Promise<[reserved: number, free: number]> {
    const [bytes, space] = await Promise.all([
      this.disk.sizeOf(join(dir, RESERVE_FILE)),
      this.disk.freeSpace(dir),
    ]);
    return [bytes, space.bytes];
  }
}

/** A compaction writes the live rows before it deletes the old tables. In a large store it goes a few at a time. */
function roomToCompact(storeBytes: number): number {
  return Math.min(storeBytes / 2, 32 * MIB + storeBytes / 100);
}
