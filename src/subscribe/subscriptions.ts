import { filter, firstValueFrom } from 'rxjs';
import { blockOfKey, seqnoOfKey, type Subscriber, type SubscriberPosition } from '../../machines/events';
import { stateNotFound } from '../blocks/block-index';
import { type BlockId, parseBlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import type { WriteAccess } from '../engine/write-access';
import { idOf, isStored } from '../journal/block-record';
import { type AccountChange, accountChanges } from '../load/changes';
import { type ReadTools, StateReader } from '../load/state-reader';
import { abortedError, type WaitOptions } from '../support/control';
import { ShardkeepError } from '../support/errors';
import type { PlannedStep, StepPlanner } from './next-step';
import { entriesIn, movesBetween } from './position';

export interface SubscribeOptions extends WaitOptions {
  /** Set to false to end at the newest step, and not wait for more. */
  follow?: boolean;
}

/** One masterchain block, or one block of a store that has no masterchain. */
export interface ChainStep {
  readonly block: BlockId;
  /** The same as `block`, if that is of the masterchain. */
  readonly mcBlock: BlockId | undefined;
  /** The seqnos that the store lacks before this block, if it lacks any. The step's changes include theirs. */
  readonly gap: { first: number; last: number } | undefined;
  /** The accounts that differ from the step before, in address order. Their cells can be loaded during the loop. */
  changes(): AsyncGenerator<AccountChange>;
  /** Resolves once this step, and those before it, will not come again. */
  ack(): Promise<void>;
}

export interface SubscriberInfo {
  name: string;
  /** The last block that it has acknowledged in each shard. GC keeps these and all that follow. */
  blocks: BlockId[];
}

/** One loop over a name's steps. */
interface Run {
  name: string;
  /** Fires when the loop is left, replaced, dropped or aborted. */
  stop: AbortController;
  /** Why it may no longer acknowledge. */
  lostName?: ShardkeepError;
  /** How many of its steps are acknowledged. */
  acknowledged: number;
}

/** Gives each named subscriber every step at least once. The positions are the coordinator's, and so are journalled. */
export class Subscriptions {
  private readonly runs = new Map<string, Run>();

  constructor(
    private readonly tools: ReadTools,
    private readonly planner: StepPlanner,
    private readonly writeAccess: WriteAccess,
  ) {}

  list(): SubscriberInfo[] {
    const { ledger, actors } = this.tools.engine;
    const idOfKey = (key: string): BlockId => {
      const record = ledger.get(key);
      return record ? { ...idOf(record) } : parseBlockId(blockOfKey(key));
    };
    return actors.coordinator.context.subscribers
      .map(({ name, position }) => ({ name, blocks: [...new Set(keysOf(position))].map(idOfKey) }))
      .sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
  }

  /** Returns false if there is no such subscriber. */
  async drop(name: string): Promise<boolean> {
    const { engine } = this.tools;
    engine.checkOpen();
    if (!this.find(name)) return false;
    await this.writeAccess.ensure();
    this.takeName(name, new ShardkeepError('ABORTED', `The subscriber ${JSON.stringify(name)} was dropped.`));
    engine.dispatch({ type: 'subscriber.dropped', name });
    await engine.wait(engine.journal.flush());
    return true;
  }

  /** The name is registered before this returns, so GC keeps its states even if the loop starts later. */
  subscribe(name: string, options: SubscribeOptions): AsyncIterableIterator<ChainStep> {
    const { engine } = this.tools;
    engine.checkOpen();
    if (!this.find(name)) engine.dispatch({ type: 'subscriber.moved', name, position: [] });
    this.takeName(
      name,
      new ShardkeepError(
        'BUSY',
        `A later subscription has taken the name ${JSON.stringify(name)}. Give each reader a name of its own.`,
      ),
    );
    const run: Run = { name, stop: new AbortController(), acknowledged: 0 };
    this.runs.set(name, run);

    const steps = this.steps(run, options);
    const iterator: AsyncIterableIterator<ChainStep> = {
      next: () => steps.next(),
      // A generator alone would put this behind a `next` that waits for a block.
      return: () => (run.stop.abort(), steps.return()),
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  private find(name: string): Subscriber | undefined {
    return this.tools.engine.actors.coordinator.context.subscribers.find((one) => one.name === name);
  }

  private takeName(name: string, reason: ShardkeepError): void {
    const run = this.runs.get(name);
    if (!run) return;
    run.lostName = reason;
    run.stop.abort();
    this.runs.delete(name);
  }

  private async *steps(
    run: Run,
    { signal, follow = true }: SubscribeOptions,
  ): AsyncGenerator<ChainStep, void> {
    const { engine, leases } = this.tools;
    const stopped = run.stop.signal;
    const abort = (): void => run.stop.abort();
    signal?.addEventListener('abort', abort);
    // The loop may run ahead of what is acknowledged, and GC does not keep an orphan for it.
    let lease: Disposable | undefined;
    try {
      await engine.wait(
        this.writeAccess.ensure().then(() => engine.journal.flush()),
        stopped,
      );
      let position = this.find(run.name)?.position ?? [];
      for (let count = 1; !engine.isClosing;) {
        if (stopped.aborted || signal?.aborted) throw abortedError();
        const planned = this.planner.next(position);
        if (!planned) {
          if (!follow) return;
          await engine.wait(
            firstValueFrom(engine.effects.pipe(filter(({ type }) => type === 'stored'))),
            stopped,
          );
          continue;
        }
        using _earlier = lease;
        lease = leases.hold(...keysOf(planned.before), ...keysOf(planned.after));
        position = planned.after;
        // A subscriber must not act on a block that a crash could still undo.
        await engine.wait(engine.journal.flush(), stopped);
        yield this.stepOf(run, planned, count++);
      }
    } catch (error) {
      if (signal?.aborted) throw abortedError(signal.reason);
      if (run.lostName) throw run.lostName;
      if (!engine.isClosing && !stopped.aborted) throw error;
    } finally {
      lease?.[Symbol.dispose]();
      signal?.removeEventListener('abort', abort);
    }
  }

  private stepOf(run: Run, { block, before, after }: PlannedStep, count: number): ChainStep {
    const id = { ...idOf(block) };
    const first = 1 + Math.max(...entriesIn(before, id).map(({ key }) => seqnoOfKey(key)));
    return {
      gap: first < id.seqno ? { first, last: id.seqno - 1 } : undefined,
      block: id,
      mcBlock: id.workchain === MASTERCHAIN ? id : undefined,
      changes: () => this.changes(before, after),
      ack: () => this.acknowledge(run, after, count),
    };
  }

  private async *changes(
    before: SubscriberPosition,
    after: SubscriberPosition,
  ): AsyncGenerator<AccountChange> {
    const { tools } = this;
    const moves = movesBetween(before, after);
    const keys = moves.flatMap(({ from, to }) => [from, to]);
    const collected = keys.find((key) => !isStored(tools.engine.ledger.get(key)));
    if (collected) throw stateNotFound(blockOfKey(collected));
    using _lease = tools.leases.hold(...keys);
    for (const { from, to, prefix } of moves) {
      using older = await StateReader.open(tools, from);
      using newer = await StateReader.open(tools, to);
      yield* accountChanges(older, newer, { prefix });
    }
  }

  private async acknowledge(run: Run, position: SubscriberPosition, count: number): Promise<void> {
    const { engine } = this.tools;
    engine.checkOpen();
    if (run.lostName) throw run.lostName;
    if (count > run.acknowledged) {
      const collected = keysOf(position).find((key) => !isStored(engine.ledger.get(key)));
      if (collected) throw stateNotFound(blockOfKey(collected));
      run.acknowledged = count;
      engine.dispatch({ type: 'subscriber.moved', name: run.name, position });
    }
    await engine.wait(engine.journal.flush());
  }
}

function keysOf(position: SubscriberPosition): string[] {
  return position.map(({ key }) => key);
}
