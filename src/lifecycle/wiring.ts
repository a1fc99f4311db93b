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
import { Admission } from '../save/save-queue';
import { Residency } from '../states/virtual-state-cache';
import { Holds } from '../support/holds';
import { Mutex } from '../support/mutex';
import { patiently } from '../support/retry';
import type { CellStores } from '../workers/databases';
import { Decoder } from '../workers/decoder';

/** Drafts get room for two runs of virtual states at the threshold, and never less than this many cells. */
const MIN_DRAFT_CELLS = 200_000;

/** The parts of an open store, wired together. */
export class Runtime {
  readonly index: BlockIndex;
  readonly decoder: Decoder;
  readonly blockData: BlockData;
  readonly residency: Residency;
  readonly temp: TempFileStorage;
  readonly jobs: SaveJobs;
  readonly admission: Admission;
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
    readonly stores: CellStores,
    readonly platform: Platform,
    readonly lock: Lock,
  ) {
    const disk = (this.disk = platform.disk);
    this.index = new BlockIndex(engine);
    this.decoder = new Decoder(stores.pool);
    this.blockData = new BlockData(engine, new BlockFiles(disk, join(settings.rootDir, BLOCK_DATA_DIR)));
    this.temp = new TempFileStorage(disk, join(settings.rootDir, SCRATCH_DIR), engine);
    this.residency = this.residencyIn(stores);
    this.jobs = new SaveJobs(engine, this.residency);
    this.writeAccess = new WriteAccess(engine, stores);
    this.admission = new Admission(engine, this.writeAccess);
    this.reserve = new Reserve(disk, () => volumesOf(settings, engine.journal.layout));
  }

  /** Of the databases and the block files. */
  async bytesOnDisk(): Promise<number> {
    const dirs = [
      join(this.settings.rootDir, JOURNAL_DIR),
      this.blockData.files.dir,
      ...this.stores.all.map(({ dir }) => dir),
    ];
    return (await Promise.all(dirs.map((dir) => this.disk.bytesIn(dir)))).reduce((sum, bytes) => sum + bytes);
  }

  residencyIn(stores: CellStores): Residency {
    const maxCells = Math.max(MIN_DRAFT_CELLS, 2 * this.settings.maxNewCells);
    return new Residency(this.engine, this.index, stores, this.decoder, this.blockData, maxCells);
  }

  patiently<T>(work: () => Promise<T>): Promise<T> {
    return patiently(this.engine.timers, work);
  }

  /** Keeps states, and what they are rebuilt from, from GC. */
  lease(...keys: string[]): Disposable {
    return this.leases.hold(this.index.closure(keys));
  }
}
