import { closedError } from './errors';
import { realTime } from './realm';

export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Returns a function that cancels the call. */
  after(delayMs: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  now: realTime.now,
  after(delayMs, callback) {
    const timer = realTime.setTimeout(callback, delayMs);
    return () => realTime.clearTimeout(timer);
  },
};

/** For XState. Its delays do not keep the process alive. */
export const backgroundClock = {
  setTimeout: (run: () => void, delayMs: number): NodeJS.Timeout => realTime.setTimeout(run, delayMs).unref(),
  clearTimeout: (timer: NodeJS.Timeout): void => realTime.clearTimeout(timer),
};

/** The waits of one store. Closing ends them all. */
export class Timers {
  private readonly cancels = new Set<() => void>();
  private isStopped = false;

  constructor(private readonly clock: Clock) {}

  now(): number {
    return this.clock.now();
  }

  /** Rejects with `CLOSED` if the store closes first. */
  sleep(delayMs: number): Promise<void> {
    if (this.isStopped) return Promise.reject(closedError());
    return new Promise((resolve, reject) => {
      const clear = this.clock.after(delayMs, () => {
        this.cancels.delete(cancel);
        resolve();
      });
      const cancel = (): void => {
        clear();
        reject(closedError());
      };
      this.cancels.add(cancel);
    });
  }

  stop(): void {
    this.isStopped = true;
    for (const cancel of this.cancels) cancel();
    this.cancels.clear();
  }
}
