import { systemClock } from '../support/timers';

/** Lets requests start in the order in which they came, evenly spaced, with a bound on those under way. */
export class Throttle {
  private readonly waiting: (() => void)[] = [];
  private running = 0;
  private nextStartAt = 0;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly perSecond: number,
    private readonly maxRunning: number,
  ) {}

  /** The requests that run or wait. */
  get load(): number {
    return this.running + this.waiting.length;
  }

  async run<T>(request: () => Promise<T>): Promise<T> {
    await new Promise<void>((start) => {
      this.waiting.push(start);
      this.admit();
    });
    try {
      return await request();
    } finally {
      this.running--;
      this.admit();
    }
  }

  /** Starts all that wait at once. It is for a lost connection, on which they fail without being sent. */
  flush(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.running += this.waiting.length;
    for (const start of this.waiting.splice(0)) start();
  }

  private admit(): void {
    const intervalMs = 1000 / this.perSecond;
    while (!this.cancelTimer && this.waiting.length > 0 && this.running < this.maxRunning) {
      const now = systemClock.now();
      // A clock that was set back must not hold requests up.
      const delayMs = Math.min(this.nextStartAt - now, intervalMs);
      if (delayMs >= 1) {
        this.nextStartAt = now + delayMs;
        this.cancelTimer = systemClock.after(delayMs, () => {
          this.cancelTimer = undefined;
          this.admit();
        });
        return;
      }
      this.nextStartAt = Math.min(Math.max(this.nextStartAt, now), now + 1) + intervalMs;
      this.running++;
      this.waiting.shift()!();
    }
  }
}
