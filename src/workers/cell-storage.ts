import type { ShardIdent } from '../chain/shard';
import { describeDatabase } from '../database/database-errors';
import type { Disk } from '../database/disk';
import type { CellStorePlace } from '../partition/cell-store';
import { hasCode, type ShardkeepError } from '../support/errors';
import type { Place } from './calls/worker-state';
import type { Method, Result, ThreadPool } from './pool';
import type { Calls } from './service';

export interface CellStats {
  /** Live cells. */
  cells: number;
  /** The size of its folder. */
  bytes: number;
}

type ArgsAfterPlace<M extends Method> = Parameters<Calls[M]> extends [Place, ...infer Rest] ? Rest : never;

/** One Level database of cells, which one worker thread owns. */
export class CellStorage {
  /** `main`, or a partition's prefix. */
  readonly name: string;
  readonly dir: string;
  /**
   * Told when a call finds the database closed.
   * @internal
   */
  onUnavailable: (error: ShardkeepError) => void = () => {};

  /** @internal */
  constructor(
    /** @internal */
    readonly place: CellStorePlace,
    /** @internal */
    readonly worker: number,
    private readonly pool: ThreadPool,
    private readonly disk: Disk,
  ) {
    this.name = place.name;
    this.dir = place.dir;
  }

  async stats(): Promise<CellStats> {
    const [{ cells }, bytes] = await Promise.all([this.call('receipt'), this.disk.bytesIn(this.dir)]);
    return { cells, bytes };
  }

  /** @internal */
  get subject(): string {
    return describeDatabase(this);
  }

  /** @internal */
  open(knownCommit: number, create = false): Promise<Result<'open'>> {
    return this.pool.call(this.worker, 'open', { ...this.place, create, knownCommit });
  }

  /** @internal */
  async call<M extends Method>(method: M, ...args: ArgsAfterPlace<M>): Promise<Result<M>> {
    const place: Place = { name: this.name, dir: this.dir };
    try {
      return await this.pool.call(
        this.worker,
        method,
        ...([place, ...args] as unknown as Parameters<Calls[M]>),
      );
    } catch (error) {
      if (hasCode(error, 'UNAVAILABLE')) this.onUnavailable(error);
      throw error;
    }
  }
}

/** The accounts whose ids have one prefix, in every stored state outside the masterchain. */
export interface ShardStateStoragePart {
  readonly shard: ShardIdent;
  readonly cellStorage: CellStorage;
}
