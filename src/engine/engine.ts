import { type Observable, Subject } from 'rxjs';
import type { Effect } from '../../machines/effects';
import type { BlockNote, StoreEvent } from '../../machines/events';
import { backoffMs } from '../../machines/policy';
import type { ActorSystem } from '../../machines/system';
import type { JournalEntry } from '../journal/fold';
import type { Journal } from '../journal/journal';
import type { Ledger } from '../journal/ledger';
import { abortedError, cancel, type Control, newControl } from '../support/control';
import { closedError, coded, hasCode, type ShardkeepError } from '../support/errors';
import type { Logger } from '../support/logger';
import type { Timers } from '../support/timers';

const MAX_RETRIES = 5;

/** The live loop: an event is journalled and moves the machines, and their effects go to whoever carries them out. */
export class Engine {
  readonly actors: ActorSystem;
  readonly ledger: Ledger;
  readonly effects = new Subject<Effect>();
  isClosing = false;
  private failure: ShardkeepError | undefined;
  private readonly entries = new Subject<JournalEntry>();
  /** What `close` calls to end the waits and the long jobs. */
  private readonly onClose = new Set<() => void>();
  private readonly running = new Set<Promise<unknown>>();

  constructor(
    readonly journal: Journal,
    readonly timers: Timers,
    readonly logger: Logger,
  ) {
    this.actors = journal.fold.actors;
    this.ledger = journal.fold.ledger;
  }

  get events(): Observable<JournalEntry> {
    return this.entries.asObservable();
  }

  get nextSeq(): number {
    return this.journal.fold.seq + 1;
  }

  dispatch(event: StoreEvent): void {
    const { entry, effects } = this.journal.append(event);
    for (const effect of effects) this.effects.next(effect);
    this.entries.next(entry);
  }

  /** For a reader: the writer's events, which have moved the machines already. */
  announce(entries: readonly JournalEntry[]): void {
    for (const entry of entries) this.entries.next(entry);
  }

  note(key: string, note: BlockNote): void {
    this.dispatch({ type: 'block.noted', key, note });
  }

  /** The machines cannot go on, as when a record cannot be read. Whoever waits for them is told, and not left hanging. */
  fail(error: unknown): void {
    this.failure ??= coded(error);
    for (const interrupt of this.onClose) interrupt();
  }

  /** On PostgreSQL, trying again cannot help a writer that was taken over, or whose server has lost commits. */
  failIfFinal(error: unknown): void {
    if (this.journal.isShared && hasCode(error, 'STORE_LOCKED', 'DATABASE_STALE')) this.fail(error);
  }

  checkOpen(): void {
    if (this.isClosing) throw closedError();
    if (this.failure) throw this.failure;
  }

  /** Runs work again after a moment, a few times, if its worker is being replaced or its database reopened. */
  async retryWhileUnavailable<T>(work: () => Promise<T>): Promise<T> {
    for (let waits = 1; ; waits++) {
      try {
        return await work();
      } catch (error) {
        if (!hasCode(error, 'UNAVAILABLE') || waits > MAX_RETRIES) throw error;
        await this.timers.sleep(backoffMs(waits));
      }
    }
  }

  /** Has `close` wait for a task. */
  track<T>(task: Promise<T>): Promise<T> {
    const settled: Promise<unknown> = task.catch(() => {}).then(() => this.running.delete(settled));
    this.running.add(settled);
    return task;
  }

  /** Gives up on a promise when the signal aborts or the store closes. The work behind it goes on. */
  async wait<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
    let stopWatching!: () => void;
    const interrupted = new Promise<never>((_, reject) => {
      stopWatching = this.watch(signal, () => reject(this.interruption(signal)));
    });
    try {
      return await Promise.race([promise, interrupted]);
    } finally {
      stopWatching();
    }
  }

  /** A cancellable job that `close` waits for. */
  job<T>(signal: AbortSignal | undefined, run: (control: Control) => Promise<T>): Promise<T> {
    return this.cancellable(signal, (control) => this.track(run(control)));
  }

  /** Runs a long job in the workers, and cancels it when the signal aborts or the store closes. */
  async cancellable<T>(signal: AbortSignal | undefined, run: (control: Control) => Promise<T>): Promise<T> {
    this.checkOpen();
    if (signal?.aborted) throw abortedError(signal.reason);
    const control = newControl();
    const stopWatching = this.watch(signal, () => cancel(control));
    try {
      return await run(control);
    } catch (error) {
      throw this.isClosing || this.failure || signal?.aborted ? this.interruption(signal) : error;
    } finally {
      stopWatching();
    }
  }

  /** Ends every wait, and lets the writes under way finish. Their events still reach the journal. */
  async stop(): Promise<void> {
    this.isClosing = true;
    this.timers.stop();
    for (const interrupt of this.onClose) interrupt();
    while (this.running.size > 0) await Promise.all(this.running);
    this.entries.complete();
  }

  private watch(signal: AbortSignal | undefined, interrupt: () => void): () => void {
    if (this.isClosing || this.failure || signal?.aborted) interrupt();
    this.onClose.add(interrupt);
    signal?.addEventListener('abort', interrupt);
    return () => {
      this.onClose.delete(interrupt);
      signal?.removeEventListener('abort', interrupt);
    };
  }

  private interruption(signal: AbortSignal | undefined): Error {
    return signal?.aborted ? abortedError(signal.reason) : (this.failure ?? closedError());
  }
}
