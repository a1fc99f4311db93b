import { filter, firstValueFrom } from 'rxjs';
import { blockOfKey, type Failure } from '../../../machines/events';
import { ShardkeepError } from '../../errors';
import { byShardAndSeqno, isStored } from '../../journal/ledger';
import { Mutex } from '../../threads/mutex';
import { optional } from '../deferred';
import type { WaitOptions } from '../engine';
import type { Runtime } from '../runtime';
import { checkedCount } from '../saves/save-block';
import { findEdge } from './recent-blocks';
import { keepFromEdge, keepNewest, type Policy, reasonsToKeep } from './retention';

/** Give one of `keep` and `mcSeqno`. */
export interface GcOptions extends WaitOptions {
  /** Keep the newest N states of each live shard. */
  keep?: number;
  /** Keep what this masterchain block and later ones may need, and the zerostates. */
  mcSeqno?: number;
  /** Only report what would go. */
  dryRun?: boolean;
  /** Have Level give the space back now, not at its next compaction. */
  compact?: boolean;
}

export interface GcReport {
  removedStates: number;
  removed: string[];
  kept: { block: string; reason: string }[];
  /** The blocks whose interrupted imports it drops, if there are any. */
  unfinishedImports?: string[];
  /** For `mcSeqno`: where the edge is and why, or why there is none. */
  edge?: string;
  /** Databases that could not delete their share. The next step tries them again. */
  failures: { part: string; code: string; message: string }[];
}

export class Collector {
  private readonly steps = new Mutex();

  constructor(private readonly runtime: Runtime) {}

  async collect(options: GcOptions): Promise<GcReport> {
    if ((checkedCount(options.keep) === undefined) === (checkedCount(options.mcSeqno) === undefined)) {
      throw new ShardkeepError('BAD_ARGUMENT', 'GC takes one of keep and mcSeqno.');
    }
    return this.runtime.engine.wait(
      this.steps.run(() => this.step(options)),
      options.signal,
    );
  }

  private async step({ keep, mcSeqno, dryRun = false, compact }: GcOptions): Promise<GcReport> {
    const { engine, admission, stores } = this.runtime;
    const { report, finished } = await admission.inTurn(async () => {
      const edge = mcSeqno === undefined ? undefined : await findEdge(this.runtime, mcSeqno);
      engine.checkOpen();
      const begun = this.begin(edge ? keepFromEdge(edge) : keepNewest(engine.ledger.stored(), keep!), dryRun);
      if (edge) begun.report.edge = edge.explanation;
      return begun;
    });
    if (!finished) return report;

    report.failures = await finished;
    const damaged = report.failures.find(({ code }) => code === 'DAMAGED');
    if (damaged) throw new ShardkeepError('DAMAGED', damaged.message);
    if (compact && report.failures.length === 0) {
      for (const storage of stores.all) await engine.track(storage.call('compact'));
    }
    return report;
  }

  private begin(
    policy: Policy,
    dryRun: boolean,
  ): { report: GcReport; finished?: Promise<GcReport['failures']> } {
    const { engine, blockData } = this.runtime;
    const reasons = reasonsToKeep(this.runtime, policy);
    const records = engine.ledger.all().sort(byShardAndSeqno);
    const doomed = records.filter(({ key }) => !reasons.has(key));
    const removed = doomed.filter(isStored).map(({ key }) => blockOfKey(key));
    const kept = records
      .filter(isStored)
      .flatMap(({ key }) => (reasons.has(key) ? { block: blockOfKey(key), reason: reasons.get(key)! } : []));
    const unfinishedImports = engine.actors.coordinator.context.unfinishedImports.map(({ key }) =>
      blockOfKey(key),
    );
    const report: GcReport = { removedStates: removed.length, removed, kept, failures: [] };
    if (unfinishedImports.length > 0) report.unfinishedImports = unfinishedImports;
    const hasWork = doomed.length + unfinishedImports.length + this.failures().length > 0;
    if (dryRun || !hasWork) return { report };

    const collected = firstValueFrom(engine.effects.pipe(filter(({ type }) => type === 'collected')));
    const keys = doomed.map(({ key }) => key);
    engine.dispatch({ type: 'gc.started', keys });
    const filesRemoved = engine.track(engine.journal.flush().then(() => blockData.removeFiles(keys)));
    return {
      report,
      finished: optional(Promise.all([engine.wait(collected), filesRemoved]).then(() => this.failures())),
    };
  }

  private failures(): GcReport['failures'] {
    const { partitions } = this.runtime.engine.actors.state;
    return partitions.flatMap(({ state, context: { part, hasLeftovers, lastFailure } }) =>
      hasLeftovers && state !== 'deleting' ? { part, ...(lastFailure as Failure) } : [],
    );
  }
}
