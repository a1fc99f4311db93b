import { blockOfKey } from '../../machines/events';
import { isZerostate } from '../chain/state-header';
import type { Runtime } from '../lifecycle/wiring';
import type { StateTop } from '../partition/layout/markers';
import type { AccountRow } from '../partition/read/accounts';
import type { CellRow } from '../partition/read/cells';
import type { TableProvider } from '../states/virtual-state-cache';
import { ShardkeepError } from '../support/errors';
import type { CellStorage } from '../workers/cell-storage';
import { Router } from '../workers/router';

/** One open state: the lease that keeps it, and the way to its cells. Its public handles all read through this. */
export class StateReader implements Disposable {
  readonly router: Router;
  private isReleased = false;

  private constructor(
    readonly runtime: Runtime,
    readonly key: string,
    readonly root: { hash: string; depth: number; top: StateTop },
    private readonly holds: Disposable[],
  ) {
    this.router = new Router(runtime.databases, root.top);
  }

  /** Takes the lease before its first pause, so GC cannot slip in. */
  static async open(
    runtime: Runtime,
    key: string,
    tables?: TableProvider,
    signal?: AbortSignal,
  ): Promise<StateReader> {
    const holds = [runtime.lease(key)];
    try {
      const { hash, depth, top } = await runtime.engine.wait(
        runtime.retryWhileUnavailable(() =>
          runtime.virtualStates.use([key], () => runtime.databases.main.call('describe', key), tables),
        ),
        signal,
      );
      const { header } = top!;
      if (!isZerostate(header)) holds.push(runtime.mcReferences.hold([header.minRefMcSeqno]));
      return new StateReader(runtime, key, { hash, depth, top: top! }, holds);
    } catch (error) {
      holds[0][Symbol.dispose]();
      throw error;
    }
  }

  /** A read that has begun finishes even if the state is released meanwhile. It may take in a second state. */
  async read<T>(operation: () => Promise<T>, other?: StateReader): Promise<T> {
    this.checkUsable();
    other?.checkUsable();
    const { runtime } = this;
    const keys = other ? [this.key, other.key] : [this.key];
    using _lease = runtime.lease(...keys);
    return await runtime.engine.track(
      runtime.retryWhileUnavailable(() => runtime.virtualStates.use(keys, operation)),
    );
  }

  loadCell(storage: CellStorage, path: string): Promise<CellRow> {
    return this.read(() => this.runtime.loads.load(storage, { key: this.key, path }) as Promise<CellRow>);
  }

  /** To be called inside `read`. */
  loadAccounts(storage: CellStorage, accountIds: string[]): Promise<(AccountRow | undefined)[]> {
    return this.runtime.loads.load(storage, { key: this.key, accountIds }) as Promise<
      (AccountRow | undefined)[]
    >;
  }

  checkUsable(): void {
    this.runtime.engine.checkOpen();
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
