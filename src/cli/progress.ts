import { SingleBar } from 'cli-progress';

const LOG_INTERVAL_MS = 2000;

/** A bar on a terminal, and a line every few seconds in a log. */
export class Progress implements Disposable {
  private bar: SingleBar | undefined;
  private loggedAt = Date.now();

  constructor(
    private readonly action: string,
    private readonly unit: string,
  ) {}

  readonly update = (done: number, total: number | undefined): void => {
    const text = `${done.toLocaleString('en-US')}${total === undefined ? '' : ` of ${total.toLocaleString('en-US')}`} ${this.unit}`;
    if (process.stderr.isTTY) {
      if (!this.bar) {
        const format =
          total === undefined ? `${this.action}: {text}` : `${this.action} {bar} {percentage}% {text}`;
        this.bar = new SingleBar({
          format,
          barsize: 24,
          clearOnComplete: true,
          linewrap: true,
          gracefulExit: false,
        });
        this.bar.start(total ?? Infinity, done, { text });
      }
      this.bar.update(done, { text });
    } else if (Date.now() - this.loggedAt >= LOG_INTERVAL_MS) {
      this.loggedAt = Date.now();
      console.error(`${this.action}: ${text}`);
    }
  };

  [Symbol.dispose](): void {
    this.bar?.stop();
  }
}
