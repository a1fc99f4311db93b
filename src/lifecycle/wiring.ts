import { join } from 'node:path';
import { BlockData } from '../blocks/block-data';
import { BlockFiles } from '../blocks/block-files';
import { BlockIndex } from '../blocks/block-index';
import { FileHashes } from '../blocks/file-hashes';
import type { Settings } from '../config/config';
import type { Disk } from '../database/disk';
import { BLOCK_DATA_DIR, JOURNAL_DIR, SCRATCH_DIR } from '../database/folders';
import type { Lock } from '../database/lock';
import type { Engine } from '../engine/engine';
import type { Platform } from '../engine/platform';
import { Reserve, volumesOf } from '../engine/reserve';
import { WriteAccess } from '../engine/write-access';
import { TempFileStorage } from '../input/temp-files';
import { LoadStream } from '../load/load-stream';
import { SaveJobs } from '../save/save-jobs';
import { SaveQueue } from '../save/save-queue';
import { VirtualStateCache } from '../states/virtual-state-cache';
import { Holds } from '../support/holds';
import { Mutex } from '../support/mutex';
import { retryWhileUnavailable } from '../support/retry';
import type { Databases } from '../workers/databases';
import { Decoder } from '../workers/decoder';

/** Drafts get room for two runs of virtual states at the threshold, and never less than this many cells. */
const MIN_DRAFT_CELLS = 200_000;

/** The parts of an open store, wired together. */
export class Runtime {
  readonly index: BlockIndex;
  readonly decoder: Decoder;
  readonly blockData: BlockData;
  readonly virtualStates: VirtualStateCache;
  readonly temp: TempFileStorage;
  readonly jobs: SaveJobs;
  readonly saveQueue: SaveQueue;
  readonly writeAccess: WriteAccess;
  readonly reserve: Reserve;
  readonly disk: Disk;
  readonly loads = new LoadStream();
  readonly fileHashes: FileHashes = new FileHashes(this);
  readonly importing = new Mutex();
  /** The states that are being read. GC leaves them alone. */
  readonly leases = new Holds();
  /** The masterchain seqnos that open states refer to. */
  readonly mcReferences = new Holds<number>();

  constructor(
    readonly settings: Settings,
    readonly engine: Engine,
    readonly databases: Databases,
    readonly platform: Platform,
    readonly lock: Lock,
  ) {
    const disk = (this.disk = platform.disk);
    this.index = new BlockIndex(engine);
    this.decoder = new Decoder(databases.pool);
    this.blockData = new BlockData(engine, new BlockFiles(disk, join(settings.rootDir, BLOCK_DATA_DIR)));
    this.temp = new TempFileStorage(disk, join(settings.rootDir, SCRATCH_DIR), engine);
    this.virtualStates = this.virtualStatesIn(databases);
    this.jobs = new SaveJobs(engine, this.virtualStates);
    this.writeAccess = new WriteAccess(engine, databases);
    this.saveQueue = new SaveQueue(engine, this.writeAccess);
    this.reserve = new Reserve(disk, () => volumesOf(settings, engine.journal.layout));
  }

  /** Of the databases and the block files. */
  async bytesOnDisk(): Promise<number> {
    const dirs = [
      join(this.settings.rootDir, JOURNAL_DIR),
      this.blockData.files.dir,
      ...this.databases.all.map(({ dir }) => dir),
    ];
    return (await Promise.all(dirs.map((dir) => this.disk.bytesIn(dir)))).reduce((sum, bytes) => sum + bytes);
  }

  virtualStatesIn(databases: Databases): VirtualStateCache {
    const maxCells = Math.max(MIN_DRAFT_CELLS, 2 * this.settings.maxNewCells);
    return new VirtualStateCache(this.engine, this.index, databases, this.decoder, this.blockData, maxCells);
  }

  retryWhileUnavailable<T>(work: () => Promise<T>): Promise<T> {
    return retryWhileUnavailable(this.engine.timers, work);
  }

  /** Keeps states, and what they are rebuilt from, from GC. */
  lease(...keys: string[]): Disposable {
    return this.leases.hold(this.index.closure(keys));
  }
}
