/** Simulated time. It moves to the next timer whenever all promises have run, so one seed gives one order. */
export class Scheduler {
  time = 0;
  /** Called when nothing is left to happen. */
  onIdle = () => {};
  private timers: { at: number; run: () => void }[] = [];
  private isPumping = false;

  after(delayMs: number, run: () => void) {
    const timer = { at: this.time + delayMs, run };
    this.timers.splice(this.timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    if (!this.isPumping) {
      this.isPumping = true;
      setImmediate(this.pump);
    }
    return () => void (this.timers = this.timers.filter((other) => other !== timer));
  }

  sleep(delayMs: number) {
    return new Promise<void>((resolve) => this.after(delayMs, resolve));
  }

  /** Drops every timer. */
  halt() {
    this.timers = [];
  }

  private readonly pump = () => {
    const timer = this.timers.shift();
    if (!timer) {
      this.isPumping = false;
      return this.onIdle();
    }
    this.time = timer.at;
    setImmediate(this.pump);
    timer.run();
  };
}
