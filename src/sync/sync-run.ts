import { type Actor, createActor, fromPromise, type PromiseActorLogic } from 'xstate';
import { syncMachine } from '../../machines/sync';
import type { BlockId } from '../chain/block-id';
import type { GcOptions } from '../gc/collector';
import type { NetworkConfig } from '../liteclient/network-config';
import type { ProvenNetwork } from '../liteclient/proven-network';
import { abortedError } from '../support/control';
import { coded, ShardkeepError } from '../support/errors';
import { formatDuration } from '../support/format';
import { deferred, optional } from '../support/promises';
import { FullWay } from './full-way';
import type { Round } from './round-fetcher';
import { RateMeter, type SyncStatus } from './sync-status';
import type { WatchChanges } from './watch-changes';
import { WatchingWay } from './watching-way';
import type { SyncTools, Way } from './way';

export interface SyncPlan {
  /** The masterchain seqno at which a new watching store starts. By default, the head. */
  from?: number;
  /** It ends once it has this masterchain seqno. */
  until?: number;
  /** Collect old states as it goes, keeping this many of each live shard, or this span of time. */
  keep?: GcOptions['keep'];
}

export interface SyncReport {
  /** Undefined if it was stopped before it had any. */
  mcBlock: BlockId | undefined;
  applied: number;
}

/** This many masterchain blocks are linked by hash to one that is proved, and are in memory together. */
const MAX_STRETCH = 1024;
const ROUNDS_PER_GC_STEP = 32;
const STALE_SECONDS = 60;
/** A store that is behind is not stale, so the servers get this long to show a later block. */
const STALE_WAIT_MS = 2000;
const AGE_CHECK_MS = 5000;

/** Gives the sync machine the actors that do its work. */
export class SyncRun {
  readonly ready: Promise<void>;
  readonly done: Promise<SyncReport>;
  private readonly actor: Actor<typeof syncMachine>;
  private readonly way: Way;
  private readonly rate: RateMeter;
  private readonly isReady = deferred();
  private readonly tasks = new Set<Promise<unknown>>();
  private mcBlock: BlockId | undefined;
  private mcTime: number | undefined;
  private head: BlockId | undefined;
  private applied = 0;
  private waitingSince = Infinity;

  /** `list` is undefined for a sync in full. */
  constructor(
    private readonly tools: SyncTools,
    config: NetworkConfig,
    readonly network: ProvenNetwork,
    private readonly plan: SyncPlan,
    private readonly list: WatchChanges | undefined,
  ) {
    this.way = list
      ? new WatchingWay(tools, config.zerostate, network, (signal) => this.blockToFetchAt(plan.from, signal))
      : new FullWay(tools, config, network);
    this.rate = new RateMeter(() => tools.engine.timers.now());
    const actors = {
      start: this.actorOf((signal) => this.start(signal)),
      awaitHead: this.actorOf((signal) => this.awaitHead(signal)),
      follow: this.actorOf((signal) => this.follow(signal)),
      updateList: this.actorOf((signal) => this.updateList(signal)),
      refetch: this.actorOf((signal) => this.refetch(signal)),
    };
    this.actor = createActor(syncMachine.provide({ actors }), {
      input: { isWatching: list !== undefined, until: plan.until },
    });
    this.ready = this.isReady.promise;
    this.done = optional(this.run());
  }

  get status(): SyncStatus {
    const { value: state, context } = this.actor.getSnapshot();
    const { seqno, headSeqno } = context;
    const now = this.tools.engine.timers.now();
    const ageSeconds = this.mcTime && Math.max(0, Math.round(now / 1000 - this.mcTime));
    return {
      state,
      watched: this.list?.wanted.size,
      mcBlock: this.mcBlock && { ...this.mcBlock },
      ageSeconds,
      lagBlocks: seqno === undefined || headSeqno === undefined ? undefined : Math.max(0, headSeqno - seqno),
      isStale: now - this.waitingSince > STALE_WAIT_MS && (ageSeconds ?? 0) > STALE_SECONDS,
      applied: this.applied,
      blocksPerSecond: this.rate.perSecond,
      servers: this.network.servers,
    };
  }

  get hasEnded(): boolean {
    return this.actor.getSnapshot().status !== 'active';
  }

  /** `request` makes the change, and resolves once it is stored. */
  async changeList(request: (list: WatchChanges) => Promise<void>): Promise<void> {
    if (!this.list) {
      throw new ShardkeepError('BAD_ARGUMENT', 'This store follows every account, and has no watch list.');
    }
    if (this.hasEnded) throw new ShardkeepError('CLOSED', 'The sync has ended.');
    const changed = request(this.list);
    this.actor.send({ type: 'list.changed' });
    await changed;
  }

  stop(): void {
    if (!this.hasEnded) this.actor.send({ type: 'stop' });
  }

  private async run(): Promise<SyncReport> {
    const { engine } = this.tools;
    const ended = deferred();
    this.actor.subscribe({ complete: () => ended.resolve() });
    this.actor.start();
    const ageCheck = setInterval(this.warnerOfStaleHead(), AGE_CHECK_MS).unref();
    // Closing the store is one way to stop a sync.
    await engine
      .wait(ended.promise)
      .catch((error: unknown) => (engine.isClosing ? this.stop() : ended.reject(error)));
    const failure: unknown = this.hasEnded
      ? this.actor.getSnapshot().context.error
      : await ended.promise.catch((error: unknown) => error);
    this.stop();
    clearInterval(ageCheck);
    await Promise.allSettled([...this.tasks, this.network.close()]);

    const error = failure !== undefined && !engine.isClosing ? coded(failure) : undefined;
    this.isReady.reject(error ?? abortedError());
    this.list?.rejectAll(error ?? abortedError());
    if (error) throw error;
    return { mcBlock: this.mcBlock && { ...this.mcBlock }, applied: this.applied };
  }

  /** The signal fires when the machine leaves the state, and also when the task ends, which stops its fetches ahead. */
  private actorOf(task: (signal: AbortSignal) => Promise<void>): PromiseActorLogic<void> {
    return fromPromise(async ({ signal }) => {
      const ended = new AbortController();
      // The task sends events, which must wait until the machine has finished its step.
      const running = Promise.resolve().then(() => task(AbortSignal.any([signal, ended.signal])));
      this.tasks.add(running);
      try {
        await running;
      } finally {
        ended.abort();
        this.tasks.delete(running);
      }
    });
  }

  private async start(signal: AbortSignal): Promise<void> {
    const { engine, chain, writeAccess } = this.tools;
    await engine.wait(writeAccess.ensure(), signal);
    const hasStates = chain.masterFrom(0) !== undefined;
    if (this.list && !hasStates) await this.storeListChanges(signal);
    this.advance(await this.way.start(signal));
    await this.collectAfter(Promise.resolve(), signal);
    // The list may have changed since the last run, or that run may not have finished with it.
    if (this.list && hasStates) this.send({ type: 'list.changed' });
    else this.becomeReady();
  }

  private async awaitHead(signal: AbortSignal): Promise<void> {
    this.waitingSince = this.tools.engine.timers.now();
    try {
      this.noteHead(await this.network.head({ after: this.mcBlock!.seqno, signal }));
    } finally {
      this.waitingSince = Infinity;
    }
  }

  private async follow(signal: AbortSignal): Promise<void> {
    const { engine } = this.tools;
    const { fetcher } = this.way;
    const { seqno } = this.mcBlock!;
    const last = Math.min(seqno + MAX_STRETCH, this.plan.until ?? Infinity);
    const target =
      this.head!.seqno <= seqno + MAX_STRETCH ? this.head! : await this.network.masterBlockId(last, signal);
    const masters = (await fetcher.mastersUpTo(target, seqno, signal)).filter(({ id }) => id.seqno <= last);
    if (masters.length === 0) return this.advance(target);

    // The rounds are counted in their order, and the first that fails is the one to report.
    let counted: Promise<void> = Promise.resolve();
    let begun = 0;
    try {
      for await (const round of fetcher.rounds(masters, signal)) {
        const { done } = await this.way.save(round, signal);
        counted = optional(counted.then(() => done).then(() => this.count(round)));
        if (++begun % ROUNDS_PER_GC_STEP === 0) await this.collectAfter(counted, signal);
        if (this.actor.getSnapshot().context.hasListChanged) break;
      }
    } finally {
      await engine.wait(counted, signal);
    }
    await this.collectAfter(counted, signal);
  }

  private async updateList(signal: AbortSignal): Promise<void> {
    await this.storeListChanges(signal);
    this.becomeReady();
  }

  private storeListChanges(signal: AbortSignal): Promise<void> {
    const { added, removed } = this.list!.take();
    return (this.way as WatchingWay).updateList(added, removed, signal);
  }

  private async refetch(signal: AbortSignal): Promise<void> {
    const { seqno } = this.mcBlock!;
    this.noteHead(await this.network.head({ after: seqno, signal }));
    const block = await this.blockToFetchAt(undefined, signal);
    this.tools.engine.logger.warn(
      `No server keeps what is needed to go on from masterchain block ${seqno}. The accounts are fetched again at block ${block.seqno}, and their history has a gap there.`,
    );
    this.advance(await (this.way as WatchingWay).fetchAll(block, signal));
    this.becomeReady();
  }

  /** By default it is the head, or the last block that the sync is to have. */
  private async blockToFetchAt(seqno: number | undefined, signal: AbortSignal): Promise<BlockId> {
    const head = await this.network.head({ after: seqno === undefined ? undefined : seqno - 1, signal });
    this.noteHead(head);
    const wanted = seqno ?? Math.min(head.seqno, this.plan.until ?? Infinity);
    return wanted === head.seqno ? head : this.network.masterBlockId(wanted, signal);
  }

  private async collectAfter(saved: Promise<void>, signal: AbortSignal): Promise<void> {
    const { engine, collector } = this.tools;
    const { keep } = this.plan;
    await engine.wait(saved, signal);
    // The next block needs the newest state.
    if (keep !== undefined) await collector.collect({ keep: keep || 1, signal, listKept: false });
  }

  private count({ id, shardBlocks }: Round): void {
    const blocks = 1 + shardBlocks.filter(({ header }) => header).length;
    this.applied += blocks;
    this.rate.add(blocks);
    this.advance(id);
  }

  private advance(mcBlock: BlockId): void {
    this.mcBlock = mcBlock;
    this.mcTime = this.tools.chain.masterAt(mcBlock.seqno)?.genUtime;
    this.send({ type: 'advanced', seqno: mcBlock.seqno });
  }

  private noteHead(head: BlockId): void {
    this.head = head;
    this.send({ type: 'head.proved', seqno: head.seqno });
  }

  private becomeReady(): void {
    this.isReady.resolve();
    this.list?.confirm();
  }

  private send(event: Parameters<SyncRun['actor']['send']>[0]): void {
    if (!this.hasEnded) this.actor.send(event);
  }

  /** It warns once each time that the head goes stale. */
  private warnerOfStaleHead(): () => void {
    let hasWarned = false;
    return () => {
      const { isStale, ageSeconds, mcBlock } = this.status;
      if (isStale && !hasWarned) {
        this.tools.engine.logger.warn(
          `The head is stale: masterchain block ${mcBlock!.seqno} is ${formatDuration(ageSeconds!)} old, and no server has shown a later one. Check the servers and this machine's clock.`,
        );
      }
      hasWarned = isStale || (hasWarned && (ageSeconds ?? 0) > STALE_SECONDS);
    };
  }
}
