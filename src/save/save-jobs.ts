import type { Effect } from '../../machines/effects';
import { blockOfKey, type SaveRequest } from '../../machines/events';
import type { Engine } from '../engine/engine';
import { isDirect } from '../journal/block-record';
import type { Drafted } from '../states/apply-table';
import type { VirtualStateCache, TableProvider } from '../states/virtual-state-cache';
import { cancel } from '../support/control';
import { about, type ErrorCode, ShardkeepError } from '../support/errors';
import { deferred, optional } from '../support/promises';
import type { SharedTable } from '../workers/decoder';
import type { IncomingState } from './incoming-state';

/** What a save works from. The journal has none of it, so a save that recovery resumes has none either. */
export interface SaveInput {
  table?: SharedTable;
  file?: IncomingState;
  tables?: TableProvider;
  /** Drafts a partial state, in place of the usual apply. It is called again if the draft is lost. */
  draft?: (key: string) => Promise<Drafted>;
  /** Puts the block in the block store. It is called again after a failure. */
  storeData?: () => Promise<void>;
  /** Sees the state's hash as the main database reports it, and throws to refuse it. */
  acceptRoot?: (stateHash: string) => void;
}

export interface SaveTicket {
  key: string;
  /** Resolves once the state can be read from memory. */
  applied: Promise<void>;
  /** Resolves once the state survives a crash. */
  done: Promise<void>;
}

class SaveJob {
  readonly applied = deferred();
  readonly done = deferred();
  /** The error behind the journal's record of a failure. */
  cause: unknown;
  /** The event from which recovery could finish this save on its own, because the block store has its block. */
  resumableAt: number | undefined;
  /** It was made resumable before its base was stored, so that alone does not show that the base is durable. */
  isGrouped = false;

  constructor(
    readonly input: SaveInput,
    readonly isResumed = false,
  ) {}

  dropTable(): void {
    this.input.table?.[Symbol.dispose]();
    this.input.table = undefined;
  }
}

/** The host's side of each save actor: its input, and the callers that wait for it. */
export class SaveJobs {
  private readonly jobs = new Map<string, SaveJob>();

  constructor(
    private readonly engine: Engine,
    private readonly virtualStates: VirtualStateCache,
    private readonly policy: Pick<SaveRequest, 'step' | 'maxNewCells'>,
  ) {
    virtualStates.pendingTables = (key) => this.jobs.get(key)?.input.table?.share();
    for (const key of engine.actors.coordinator.context.saves) this.jobs.set(key, new SaveJob({}, true));
    engine.effects.subscribe((effect) => this.follow(effect));
  }

  request(request: Omit<SaveRequest, 'step' | 'maxNewCells'>, input: SaveInput): SaveTicket {
    const job = new SaveJob(input);
    this.jobs.set(request.key, job);
    const { step, maxNewCells } = this.policy;
    this.engine.dispatch({ type: 'save.requested', step, maxNewCells, ...request });
    return { key: request.key, applied: job.applied.promise, done: job.done.promise };
  }

  get(key: string): SaveJob | undefined {
    return this.jobs.get(key);
  }

  /** For the save under way, or for a state whose save has ended. */
  join(key: string): SaveTicket {
    const job = this.jobs.get(key);
    if (job) return { key, applied: job.applied.promise, done: job.done.promise };
    return { key, applied: Promise.resolve(), done: optional(this.engine.journal.flush()) };
  }

  /** Whether a save is under way that may fail for reasons of its own, so that a caller with the block should not join it. */
  isInDoubt(key: string): boolean {
    const save = this.engine.actors.save(key);
    if (!save) return false;
    const hasBlock = this.engine.ledger.get(key)?.data ?? this.jobs.get(key)?.input.storeData;
    return save.context.source !== 'block' || save.state === 'undoing' || !hasBlock;
  }

  /** Resolves when no save of this key is under way, however it ended. */
  async ended(key: string, signal?: AbortSignal): Promise<void> {
    while (this.jobs.has(key)) {
      await this.engine.wait(
        this.jobs.get(key)!.done.promise.catch(() => {}),
        signal,
      );
    }
  }

  private follow(effect: Effect): void {
    if (effect.type === 'cancel') {
      const control = this.jobs.get(effect.key)?.input.file?.control;
      if (control) cancel(control);
    } else if (effect.type === 'stored') {
      const job = this.end(effect.key);
      const isVirtual = !isDirect(this.engine.ledger.get(effect.key));
      if (!isVirtual) this.virtualStates.committed(effect.key);
      job.applied.resolve();
      // A virtual state is its block. It was flushed during the apply, and recovery would only apply it again. A reader
      // recovers nothing, and so needs the flags too.
      const { journal } = this.engine;
      void this.engine
        .track(journal.flush(isVirtual && !journal.isShared && !job.isGrouped ? job.resumableAt : undefined))
        .then(
          () => job.done.resolve(),
          (error) => job.done.reject(error),
        );
    } else if (effect.type === 'rejected') {
      const job = this.end(effect.key);
      const { code, message } = effect.failure;
      const error = about(
        `Block ${blockOfKey(effect.key)}`,
        new ShardkeepError(code as ErrorCode, message, job.cause),
      );
      this.virtualStates.discard(effect.key);
      job.applied.reject(error);
      job.done.reject(error);
    }
  }

  private end(key: string): SaveJob {
    const job = this.jobs.get(key)!;
    this.jobs.delete(key);
    job.dropTable();
    return job;
  }
}
