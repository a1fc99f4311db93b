import { ShardkeepError } from '../support/errors';

/** Counts the requests that are being answered, and refuses those past the limit. */
export class Admission {
  inFlight = 0;
  isClosed = false;

  constructor(private readonly limit: number) {}

  /** A request counts until its work ends, even if its client has gone. Otherwise impatient clients could pile up work. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.isClosed) throw new ShardkeepError('CLOSED', 'The server is stopping.');
    if (this.inFlight >= this.limit) throw serverBusy(`${this.limit} requests are in flight`);
    this.inFlight++;
    try {
      return await work();
    } finally {
      this.inFlight--;
    }
  }

  close(): void {
    this.isClosed = true;
  }
}

export function serverBusy(reason: string): ShardkeepError {
  return new ShardkeepError('BUSY', `The server is busy: ${reason}. Try again later.`);
}
