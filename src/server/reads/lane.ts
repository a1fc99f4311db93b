import { setImmediate } from 'node:timers';
import { serverBusy } from '../admission';

/**
 * Gives the store only a few reads at a time. This is why reads cannot starve saves: however many clients wait here, a
 * step of a save finds at most that many reads before it, on the host's thread and in the workers.
 */
export class Lane {
  private readonly waiting: (() => void)[] = [];
  private running = 0;
  private isScheduled = false;

  constructor(
    private readonly width: number,
    private readonly maxWaiting: number = Infinity,
  ) {}

  /** The task must not wait for this same lane. */
  run<T>(task: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.waiting.length >= this.maxWaiting) {
        throw serverBusy(`${this.maxWaiting} such reads are waiting`);
      }
      this.waiting.push(() => void this.carryOut(task, resolve, reject));
      this.schedule();
    });
  }

  private async carryOut<T>(
    task: () => Promise<T>,
    resolve: (result: T) => void,
    reject: (error: unknown) => void,
  ): Promise<void> {
    this.running++;
    try {
      resolve(await task());
    } catch (error) {
      reject(error);
    }
    this.running--;
    this.schedule();
  }

  /** Reads start together, after the event loop's other work. So they reach each database as one message. */
  private schedule(): void {
    if (this.isScheduled || this.waiting.length === 0 || this.running >= this.width) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      for (const start of this.waiting.splice(0, this.width - this.running)) start();
    });
  }
}
