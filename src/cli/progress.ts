import { SingleBar } from 'cli-progress';
import { formatBytes, formatDuration } from '../support/format';

const LOG_INTERVAL_MS = 2000;
/** A rate over less time than this says little. */
const MIN_RATE_MS = 1000;

/** A bar on a terminal, and a line every few seconds in a log. */
export class Progress implements Disposable {
  private bar: SingleBar | undefined;
  private loggedAt = Date.now();
  /** Where the rate is measured from. Each new total begins another stretch of work, which may not begin at 0. */
  private start: { at: number; done: number; total: number | undefined } | undefined;

  constructor(
    private readonly action: string,
    private readonly unit: string,
  ) {}

  /** With `totalBytes`, the line also has bytes, their rate and the time left. */
  readonly update = (done: number, total: number | undefined, totalBytes?: number): void => {
    if (!this.start || this.start.total !== total || done < this.start.done) {
      this.start = { at: Date.now(), done, total };
    }
    if (!process.stderr.isTTY && Date.now() - this.loggedAt < LOG_INTERVAL_MS) return;
    const count = `${done.toLocaleString('en-US')}${total === undefined ? '' : ` of ${total.toLocaleString('en-US')}`} ${this.unit}`;
    const bytes = total && totalBytes ? this.describeBytes(done, total, totalBytes) : undefined;
    if (process.stderr.isTTY) {
      this.draw(done, total, bytes ?? count);
    } else {
      this.loggedAt = Date.now();
      console.error(`${this.action}: ${bytes ? `${count}, ${bytes}` : count}`);
    }
  };

  [Symbol.dispose](): void {
    this.bar?.stop();
  }

  private describeBytes(done: number, total: number, totalBytes: number): string {
    const amount = `${formatBytes((totalBytes * done) / total)} of ${formatBytes(totalBytes)}`;
    const elapsedMs = Date.now() - this.start!.at;
    const perSecond = (1000 * (done - this.start!.done)) / elapsedMs;
    if (elapsedMs < MIN_RATE_MS || perSecond === 0) return amount;
    const rate = formatBytes((totalBytes * perSecond) / total);
    return `${amount}, ${rate}/s, ${formatDuration((total - done) / perSecond)} left`;
  }

  private draw(done: number, total: number | undefined, text: string): void {
    if (!this.bar) {
      const format =
        total === undefined ? `${this.action}: {text}` : `${this.action} {bar} {percentage}% {text}`;
      this.bar = new SingleBar({
        format,
        barsize: 16,
        clearOnComplete: true,
        linewrap: true,
        gracefulExit: false,
      });
      this.bar.start(total ?? Infinity, done, { text });
    }
    this.bar.setTotal(total ?? Infinity);
    this.bar.update(done, { text });
  }
}
