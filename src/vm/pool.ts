import { availableParallelism } from 'node:os';
import { ShardkeepError } from '../support/errors';
import { deferred, type Deferred } from '../support/promises';
import { realTime } from '../support/realm';
import type { Job, OutputOf } from './jobs';
import { VM_LIMITS } from './limits';
import { VmThread } from './thread';

/** At least half of the cores stay with the store. */
const DEFAULT_WORKERS = Math.max(1, Math.min(4, availableParallelism() >> 1));

/** The VM's workers, and the bounded queue before them. */
export class VmPool {
  private readonly threads: VmThread[];
  /** The one that worked last is used first, so that the others can end. */
  private readonly idle: VmThread[];
  private readonly waiting: { since: number; turn: Deferred<VmThread> }[] = [];
  private closed: ShardkeepError | undefined;

  constructor(workers: number = DEFAULT_WORKERS, deadlineMs: number = VM_LIMITS.deadlineMs) {
    this.threads = Array.from({ length: workers }, () => new VmThread(deadlineMs));
    this.idle = [...this.threads];
  }

  get queued(): number {
    return this.waiting.length;
  }

  /** Lets a caller refuse a call before it loads the account. */
  checkRoom(): void {
    if (this.closed) throw this.closed;
    if (this.waiting.length >= VM_LIMITS.queuedCalls) throw busy(`${this.waiting.length} calls are waiting`);
  }

  async run<Given extends Job>(job: Given): Promise<OutputOf<Given>> {
    this.checkRoom();
    const thread = this.idle.pop() ?? (await this.wait());
    try {
      if (this.closed) throw this.closed;
      return (await thread.run(job)) as OutputOf<Given>;
    } finally {
      this.handOn(thread);
    }
  }

  async close(): Promise<void> {
    const closed = (this.closed = new ShardkeepError('CLOSED', 'The VM has been stopped.'));
    for (const { turn } of this.waiting.splice(0)) turn.reject(closed);
    await Promise.all(this.threads.map((thread) => thread.stop(closed)));
  }

  private wait(): Promise<VmThread> {
    const turn = deferred<VmThread>();
    this.waiting.push({ since: realTime.now(), turn });
    return turn.promise;
  }

  private handOn(thread: VmThread): void {
    for (let next; (next = this.waiting.shift());) {
      if (realTime.now() - next.since <= VM_LIMITS.queueWaitMs) return next.turn.resolve(thread);
      next.turn.reject(busy(`this call has waited for over ${VM_LIMITS.queueWaitMs} ms`));
    }
    this.idle.push(thread);
  }
}

function busy(reason: string): ShardkeepError {
  return new ShardkeepError('BUSY', `The VM is busy: ${reason}. Try again later.`);
}
