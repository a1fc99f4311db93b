import { join } from 'node:path';
import type { Disk } from '../database/disk';
import { BLOCK_DATA_DIR, JOURNAL_DIR } from '../database/folders';
import type { Databases } from '../workers/databases';

/** The sizes of a store's folders, in bytes. */
export class DiskUsage {
  constructor(
    private readonly disk: Disk,
    private readonly rootDir: string,
    private readonly databases: Databases,
  ) {}

  journal(): Promise<number> {
    return this.disk.bytesIn(join(this.rootDir, JOURNAL_DIR));
  }

  blockFiles(): Promise<number> {
    return this.disk.bytesIn(join(this.rootDir, BLOCK_DATA_DIR));
  }

  async total(): Promise<number> {
    const cells = this.databases.all.map(({ dir }) => this.disk.bytesIn(dir));
    return (await Promise.all([this.journal(), this.blockFiles(), ...cells])).reduce(
      (sum, bytes) => sum + bytes,
    );
  }
}
