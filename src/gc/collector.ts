import { filter, firstValueFrom } from 'rxjs';
import { blockOfKey, type Failure } from '../../machines/events';
import { type BlockData, mayHaveFile } from '../blocks/block-data';
import type { BlockIndex } from '../blocks/block-index';
import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import { isStored } from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import type { SaveQueue } from '../save/save-queue';
import type { Leases } from '../states/leases';
import { abortedError, type WaitOptions } from '../support/control';
import { hasCode, ShardkeepError } from '../support/errors';
import { Mutex } from '../support/mutex';
import { optional } from '../support/promises';
import { parseSpan } from '../support/span';
import type { IndexTable } from '../transactions/index-table';
import { GcPlan } from './gc-plan';
import type { EdgeFinder } from './recent-blocks';
import { keepFromEdge, keepNewest, keepSpan, type Policy } from './retention';
import type { SpaceKeeper } from './space-keeper';

/** Give one of `keep` and `mcSeqno`. */
export interface GcOptions extends WaitOptions {
  /** Keep the newest N states of each live shard, or a span of chain time such as `24h`. */
  keep?: number | string;
  /** Keep what this masterchain block and later ones may need, and the zerostates. */
  mcSeqno?: number;
  /** Only report what would go. */
  dryRun?: boolean;
  /** Give back the space of all that is dead now, and not as Level gets round to it. */
  compact?: boolean;
  /** Set to false to leave `kept` empty. Making that list takes time in step with its length. */
  listKept?: boolean;
}

export interface GcReport {
  removedStates: number;
  removed: string[];
  kept: { block: string; reason: string }[];
  /** The blocks whose interrupted imports it drops, if there are any. */
  unfinishedImports?: string[];
  /** The subscribers that have not acknowledged states which would otherwise go, if there are any. */
  heldForSubscribers?: string[];
  /** For `mcSeqno`: where the edge is and why, or why there is none. */
  edge?: string;
  /** With `compact`: by how much the store's files have shrunk. */
  freedBytes?: number;
  /** Databases that could not delete their share. The next step tries them again. */
  failures: { part: string; code: string; message: string }[];
}

export interface GcTools {
  engine: Engine;
  index: BlockIndex;
  blockData: BlockData;
  leases: Leases;
  saveQueue: SaveQueue;
  writeAccess: WriteAccess;
  edges: EdgeFinder;
  space: SpaceKeeper;
  transactionTable: IndexTable;
}

/** Runs one GC step at a time: it decides what goes, and waits until the databases have deleted it. */
export class Collector {
  private readonly steps = new Mutex();

  constructor(private readonly tools: GcTools) {}

  async collect(options: GcOptions): Promise<GcReport> {
    if ((options.keep === undefined) === (options.mcSeqno === undefined)) {
      throw new ShardkeepError('BAD_ARGUMENT', 'GC takes one of keep and mcSeqno.');
    }
    return this.tools.engine.wait(
      this.steps.run(() => this.step(options)),
      options.signal,
    );
  }

  private async step(options: GcOptions): Promise<GcReport> {
    const { engine, space, writeAccess } = this.tools;
    checkNotAborted(options.signal);
    if (options.dryRun) return this.remove(options);

    engine.checkOpen();
    const bytesBefore = options.compact ? await space.usage.total() : 0;
    await using _room = await space.makeRoom();
    await writeAccess.ensure();
    if (!options.compact) return await this.remove(options);

    // Someone who asks for space back is told if there is no room to work in, and is not kept waiting for it.
    await engine.track(engine.journal.makeWritable()).catch((error: unknown) => {
      if (hasCode(error, 'DISK_FULL')) throw error;
    });
    const report = await this.remove(options);
    await engine.track(this.tools.blockData.removeStrayFiles());
    if (report.failures.length === 0) report.failures = await space.compactAll();
    report.freedBytes = Math.max(0, bytesBefore - (await space.usage.total()));
    return report;
  }

  private async remove({
    keep,
    mcSeqno,
    dryRun = false,
    listKept = true,
    signal,
  }: GcOptions): Promise<GcReport> {
    const { engine, saveQueue } = this.tools;
    const { report, finished } = await saveQueue.inTurn(async () => {
      const edge = mcSeqno === undefined ? undefined : await this.tools.edges.find(mcSeqno);
      engine.checkOpen();
      checkNotAborted(signal);
      const begun = this.begin(
        edge ? keepFromEdge(engine.ledger, edge) : policyToKeep(engine.ledger, keep!),
        dryRun,
        listKept,
      );
      if (edge) begun.report.edge = edge.explanation;
      return begun;
    });
    if (!finished) return report;

    report.failures = await finished;
    const damaged = report.failures.find(({ code }) => code === 'DAMAGED');
    if (damaged) throw new ShardkeepError('DAMAGED', damaged.message);
    return report;
  }

  private begin(
    policy: Policy,
    dryRun: boolean,
    listKept: boolean,
  ): { report: GcReport; finished?: Promise<GcReport['failures']> } {
    const { engine, index, leases, blockData } = this.tools;
    const plan = new GcPlan(engine, index, leases, policy);
    const { doomed } = plan;
    const removed = doomed.filter(isStored).map(({ key }) => blockOfKey(key));
    const kept = listKept ? plan.listKept() : [];
    const unfinishedImports = engine.actors.coordinator.context.unfinishedImports.map(({ key }) =>
      blockOfKey(key),
    );
    const report: GcReport = { removedStates: removed.length, removed, kept, failures: [] };
    if (unfinishedImports.length > 0) report.unfinishedImports = unfinishedImports;
    if (plan.laggingSubscribers.length > 0) report.heldForSubscribers = plan.laggingSubscribers;
    const hasWork = doomed.length + unfinishedImports.length + this.failures().length > 0;
    if (dryRun || !hasWork) return { report };

    const collected = firstValueFrom(engine.effects.pipe(filter(({ type }) => type === 'collected')));
    const keys = doomed.map(({ key }) => key);
    const withFiles = doomed.filter(mayHaveFile).map(({ key }) => key);
    this.tools.transactionTable.removeOrphans(doomed);
    engine.dispatch({ type: 'gc.started', keys });
    const filesRemoved = engine.track(engine.journal.flush().then(() => blockData.removeFiles(withFiles)));
    return {
      report,
      finished: optional(Promise.all([engine.wait(collected), filesRemoved]).then(() => this.failures())),
    };
  }

  private failures(): GcReport['failures'] {
    const { partitions } = this.tools.engine.actors.state;
    return partitions.flatMap(({ state, context: { part, hasLeftovers, lastFailure } }) =>
      hasLeftovers && state !== 'deleting' ? { part, ...(lastFailure as Failure) } : [],
    );
  }
}

function policyToKeep(ledger: Ledger, keep: number | string): Policy {
  return typeof keep === 'number' ? keepNewest(ledger, keep) : keepSpan(ledger, parseSpan(keep)!);
}

function checkNotAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortedError(signal.reason);
}

export function heldForSubscriber(name: string): string {
  return `GC keeps what the subscriber ${JSON.stringify(name)} has not acknowledged. "shardkeep subscribers --drop" lets it go.`;
}
