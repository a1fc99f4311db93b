import { join } from 'node:path';
import type { Settings } from '../config/config';
import type { Disk } from '../database/disk';
import { Mutex } from '../threads/mutex';
import { BlockData } from './block-data';
import { BlockIndex } from './block-index';
import type { CellStores } from './cells/cell-stores';
import { Decoder } from './cells/decoder';
import type { Engine } from './engine';
import { BLOCK_DATA_DIR, SCRATCH_DIR } from './folders';
import { Holds } from './holds';
import { patiently } from './patience';
import { LoadStream } from './reads/load-stream';
import { Residency } from './residency';
import { SaveJobs } from './saves/save-jobs';
import { Admission } from './saves/admission';
import { TempFileStorage } from './temp-files';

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
  readonly loads = new LoadStream();
  readonly importing = new Mutex();
  /** The states that are being read. GC leaves them alone. */
  readonly leases = new Holds();
  /** The masterchain seqnos that open states refer to. */
  readonly mcReferences = new Holds<number>();

  constructor(
    readonly settings: Settings,
    readonly engine: Engine,
    readonly stores: CellStores,
    readonly disk: Disk,
  ) {
    this.index = new BlockIndex(engine);
    this.decoder = new Decoder(stores.pool);
    this.blockData = new BlockData(engine, disk, join(settings.rootDir, BLOCK_DATA_DIR));
    this.temp = new TempFileStorage(disk, join(settings.rootDir, SCRATCH_DIR));
    this.residency = this.residencyIn(stores);
    this.jobs = new SaveJobs(engine, this.residency);
    this.admission = new Admission(engine);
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
