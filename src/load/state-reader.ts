import { blockOfKey } from '../../machines/events';
import { isZerostate } from '../chain/state-header';
import type { Engine } from '../engine/engine';
import type { TempFileStorage } from '../input/temp-files';
import type { StateTop } from '../partition/layout/markers';
import type { CellRow } from '../partition/read/cells';
import type { Leases } from '../states/leases';
import type { ReplicaReads } from '../states/replica-reads';
import type { TableProvider, VirtualStateCache } from '../states/virtual-state-cache';
import { ShardkeepError } from '../support/errors';
import type { CellStorage } from '../workers/cell-storage';
import type { Databases } from '../workers/databases';
import { Router } from '../workers/router';
import type { LoadStream } from './load-stream';

/** What reading an open state needs. */
export interface ReadTools {
  engine: Engine;
  databases: Databases;
  virtualStates: VirtualStateCache;
  leases: Leases;
  loads: LoadStream;
  temp: TempFileStorage;
  /** Only in a read-only store. */
  replica: ReplicaReads | undefined;
}

/** One open state: the lease that keeps it, and the way to its cells. Its public handles all read through this. */
export class StateReader implements Disposable {
  readonly router: Router;
  private isReleased = false;

  private constructor(
    readonly tools: ReadTools,
    readonly key: string,
    readonly root: { hash: string; depth: number; top: StateTop },
    private readonly holds: Disposable[],
  ) {
    this.router = new Router(tools.databases, root.top);
  }

  /** Takes the lease before its first `await`, so that GC cannot remove the state while it is being opened. */
  static async open(
    tools: ReadTools,
    key: string,
    tables?: TableProvider,
    signal?: AbortSignal,
  ): Promise<StateReader> {
    const holds = [tools.leases.hold(key)];
    try {
      const { hash, depth, top } = await tools.engine.wait(
        persistently(tools, [key], () => tools.databases.main.call('describe', key), tables),
        signal,
      );
      const { header } = top!;
      if (!isZerostate(header)) holds.push(tools.leases.holdMcSeqno(header.minRefMcSeqno));
      return new StateReader(tools, key, { hash, depth, top: top! }, holds);
    } catch (error) {
      holds[0][Symbol.dispose]();
      throw error;
    }
  }

  /**
   * Takes a lease of its own, so a read finishes even if the state is released meanwhile. `other` is a second state to
   * hold.
   */
  async read<T>(operation: () => Promise<T>, other?: StateReader): Promise<T> {
    this.checkUsable();
    other?.checkUsable();
    const { tools } = this;
    const keys = other ? [this.key, other.key] : [this.key];
    using _lease = tools.leases.hold(...keys);
    return await tools.engine.track(persistently(tools, keys, operation));
  }

  loadCell(storage: CellStorage, path: string): Promise<CellRow> {
    return this.read(() => this.tools.loads.load(storage, { key: this.key, path }) as Promise<CellRow>);
  }

  /** To be called inside `read`. It gives the records of `account-record.ts`. */
  loadAccounts(storage: CellStorage, accountIds: string[]): Promise<Uint8Array> {
    return this.tools.loads.load(storage, { key: this.key, accountIds }) as Promise<Uint8Array>;
  }

  checkUsable(): void {
    this.tools.engine.checkOpen();
    if (!this.isReleased) return;
    throw new ShardkeepError(
      'STATE_RELEASED',
      `The state of block ${blockOfKey(this.key)} was released, and may have been collected. Open it again.`,
    );
  }

  [Symbol.dispose](): void {
    this.isReleased = true;
    for (const hold of this.holds) hold[Symbol.dispose]();
  }
}

function persistently<T>(
  { engine, virtualStates, replica }: ReadTools,
  keys: readonly string[],
  operation: () => Promise<T>,
  tables?: TableProvider,
): Promise<T> {
  const attempt = (): Promise<T> => virtualStates.use(keys, operation, tables);
  return replica ? replica.read(keys, attempt) : engine.retryWhileUnavailable(attempt);
}
