import { MAIN } from '../../machines/events';
import type { Settings } from '../config/config';
import type { Disk } from '../database/disk';
import { databaseDir, type Layout, partitionShards } from '../database/folders';
import { PAGES } from '../partition/layout/tables';
import { MIB } from '../support/limits';
import { CellStorage, type ShardStateStoragePart } from './cell-storage';
import type { ThreadPool } from './pool';

/**
 * The size of LevelDB's write buffer. A smaller one slows an import, and a larger one keeps dead rows on disk for
 * longer.
 */
const WRITE_BUFFER_BYTES = 4 * MIB;
const ALL_WRITE_BUFFERS_BYTES = 64 * MIB;

/** The host's handles on the main database and on every partition. */
export class Databases {
  readonly main: CellStorage;
  /** By partition number. */
  readonly parts: ShardStateStoragePart[];
  readonly all: CellStorage[];
  readonly splitDepth: number;

  constructor(
    settings: Settings,
    layout: Layout,
    store: string,
    readonly pool: ThreadPool,
    disk: Disk,
  ) {
    const shards = partitionShards(layout.splitDepth);
    const writeBufferBytes = Math.min(WRITE_BUFFER_BYTES, ALL_WRITE_BUFFERS_BYTES / 2 ** layout.splitDepth);
    const storageFor = (name: string, worker: number): CellStorage => {
      const spec = {
        store,
        name,
        generation: layout.generation,
        dir: databaseDir(settings, layout, name),
        writeBufferBytes,
        // A stale version of a page cannot mislead a read: it differs only by cells that have died since.
        bulkTable: PAGES,
      };
      return new CellStorage(spec, worker % pool.size, pool, disk);
    };
    this.splitDepth = layout.splitDepth;
    this.parts = shards.map((shard, nth) => ({ shard, cellStorage: storageFor(shard.shard, nth) }));
    this.main = storageFor(MAIN, shards.length);
    this.all = [this.main, ...this.parts.map(({ cellStorage }) => cellStorage)];
  }

  partition(number: number): CellStorage {
    return this.parts[number].cellStorage;
  }

  named(name: string): CellStorage {
    return this.all.find((storage) => storage.name === name)!;
  }

  /** The names of the databases that share a state with these partition roots. */
  namesFor(roots: readonly { partition: number }[]): string[] {
    return [MAIN, ...roots.map(({ partition }) => this.partition(partition).name)];
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.all.map((storage) => storage.call('close')));
  }
}
