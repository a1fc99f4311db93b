// Which partitions live outside the store's folder is said only by the configuration, which a user may forget to give,
// or give to the wrong store. Two kinds of note in the cells folder keep such a slip from costing states.

import { lstat } from 'node:fs/promises';
import { join } from 'node:path';
import { badConfig } from '../config/bad-config';
import type { Settings } from '../config/config';
import type { Disk } from './disk';
import { cellsDirName, type Layout, partitionShards } from './folders';

/** In a backup, which has all its partitions inside it whatever the original's `part_dirs` says. */
const BACKUP_NOTE = 'BACKUP';
/** After a prefix: the partition was in `part_dirs` when the store was last opened. The file has its path. */
const ELSEWHERE_NOTE = '.elsewhere';

export class Placement {
  private readonly dir: string;

  constructor(
    private readonly disk: Disk,
    private readonly settings: Settings,
    private readonly layout: Layout,
  ) {
    this.dir = join(settings.rootDir, cellsDirName(layout.generation));
  }

  markAsBackup(): Promise<void> {
    return this.disk.writeFile(join(this.dir, BACKUP_NOTE), []);
  }

  /** With the original's configuration, a backup would write to the original's partitions. */
  async refuseBackupWithPartDirs(): Promise<void> {
    if (this.settings.partDirs.size === 0 || !(await this.disk.list(this.dir)).includes(BACKUP_NOTE)) return;
    for (const [prefix, elsewhere] of this.settings.partDirs) {
      const own = join(this.dir, prefix);
      if (own === elsewhere || !(await this.disk.holdsLevel(own))) continue;
      throw badConfig(
        `part_dirs names ${elsewhere}, but this store is a backup and has its own partition in ${own}. Take it out of part_dirs, or move that folder there.`,
      );
    }
  }

  /** For a store that has just opened. The notes are only a safeguard, so a failure to write them is passed over. */
  async record(): Promise<void> {
    const names = await this.disk.list(this.dir);
    for (const { shard } of partitionShards(this.layout.splitDepth)) {
      const [name, elsewhere] = [shard + ELSEWHERE_NOTE, this.settings.partDirs.get(shard)];
      if (names.includes(name) === (elsewhere !== undefined)) continue;
      const path = join(this.dir, name);
      await (elsewhere ? this.disk.writeFile(path, [Buffer.from(elsewhere)]) : this.disk.remove(path)).catch(
        () => {},
      );
    }
  }

  /** If so, a missing partition may be intact on a disk that is not mounted, or not named. */
  async mayBeElsewhere(prefix: string): Promise<boolean> {
    const isLink = await lstat(join(this.dir, prefix)).then(
      (stats) => stats.isSymbolicLink(),
      () => false,
    );
    return (
      isLink ||
      this.settings.partDirs.has(prefix) ||
      (await this.disk.list(this.dir)).includes(prefix + ELSEWHERE_NOTE)
    );
  }
}
