// Level frees the bytes of deleted rows only as it compacts, which it may put off for good once writes stop.

import type { Failure } from '../../machines/events';
import type { DiskUsage } from '../engine/disk-usage';
import type { Engine } from '../engine/engine';
import type { Reserve } from '../engine/reserve';
import { coded, failureOf, isTransient } from '../support/errors';
import type { Databases } from '../workers/databases';

const WAIT_STEP_MS = 50;
/** A little more than the longest pause between two tries to reopen a database. */
const MAX_WAIT_MS = 6000;

export type PartFailure = Failure & { part: string };

/** Finds GC room to work in, and gives the freed space back to the file system. */
export class SpaceKeeper {
  constructor(
    private readonly engine: Engine,
    private readonly databases: Databases,
    private readonly reserve: Reserve,
    readonly usage: DiskUsage,
  ) {}

  /** On a full disk, it frees the reserve until the result is disposed. */
  async makeRoom(): Promise<AsyncDisposable | undefined> {
    const lent = await this.engine.track(this.reserve.lendIfFull());
    if (lent) await this.untilReopened().catch(() => {});
    return lent;
  }

  /** Compacts one database after another. One that found no room is tried again once others have made some. */
  async compactAll(): Promise<PartFailure[]> {
    const { engine } = this;
    const waiting = new Set(['journal', ...this.databases.all.map(({ name }) => name)]);
    for (;;) {
      const tried = waiting.size;
      const failures: PartFailure[] = [];
      for (const part of waiting) {
        engine.checkOpen();
        try {
          await engine.track(this.compact(part));
          waiting.delete(part);
        } catch (error) {
          if (!isTransient(error)) throw error;
          failures.push({ part, ...failureOf(error) });
        }
      }
      if (failures.length === 0) await engine.track(this.reserve.adjust());
      if (failures.length === 0 || failures.length === tried) return failures;
      await this.untilReopened();
    }
  }

  private async compact(part: string): Promise<void> {
    if (part === 'journal') return this.engine.journal.compact();
    const storage = this.databases.named(part);
    await storage.call('compact').catch((error: unknown) => {
      if (isTransient(error)) storage.onUnavailable(coded(error));
      throw error;
    });
  }

  /** Gives databases that have failed one more try. */
  private async untilReopened(): Promise<void> {
    const { actors, timers } = this.engine;
    const isDown = (): boolean =>
      actors.state.partitions.some(({ state }) => ['failed', 'reopening'].includes(state));
    for (let waited = 0; waited < MAX_WAIT_MS && isDown(); waited += WAIT_STEP_MS) {
      await timers.sleep(WAIT_STEP_MS);
    }
  }
}
