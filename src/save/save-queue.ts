import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import { ShardkeepError } from '../support/errors';
import { MIB } from '../support/limits';
import { Mutex } from '../support/mutex';
import { deferred, type Deferred } from '../support/promises';

/** Saves that are decoded and not finished. Each holds its block and the block's digests in shared memory. */
const MAX_RUNNING = 160;
const MAX_RUNNING_BYTES = 24 * MIB;
/** Stores that were begun and not finished, the running ones included. */
const MAX_BEGUN = 256;
const BEGUN_WHILE_READY = 16;

/** Lets saves in one at a time, in the order of the calls, and only while there is room. */
export class SaveQueue {
  private readonly queue = new Mutex();
  private running = 0;
  private runningBytes = 0;
  private begun = 0;
  private room: Deferred<void> = deferred();

  constructor(
    private readonly engine: Engine,
    private readonly writeAccess: WriteAccess,
  ) {}

  /** Runs after every save that was asked for earlier has been decoded and has named its bases. */
  inTurn<T>(task: () => T | Promise<T>): Promise<T> {
    return this.queue.run(() => {
      this.engine.checkOpen();
      return task();
    });
  }

  /** The same, for a task that writes and is no save. */
  writeInTurn<T>(task: () => Promise<T>): Promise<T> {
    return this.inTurn(() => this.writeAccess.ensure().then(task));
  }

  /** `start` decodes and requests a save. Its room is taken until the save is `done`. */
  enqueue<Ticket extends { done: Promise<unknown> }>(
    bytes: number,
    start: () => Promise<Ticket>,
  ): Promise<Ticket> {
    return this.inTurn(async () => {
      while (
        this.running >= MAX_RUNNING ||
        (this.running > 1 && this.runningBytes + bytes > MAX_RUNNING_BYTES)
      ) {
        await this.roomChange();
      }
      await this.writeAccess.ensure();
      const ticket = await this.engine.track(start());
      this.count(1, bytes);
      void ticket.done.catch(() => {}).then(() => this.count(-1, -bytes));
      return ticket;
    });
  }

  /** For a caller that does not wait: it is refused when it gets too far ahead. */
  begin<T>(store: () => Promise<T>): Promise<T> {
    if (this.begun >= MAX_BEGUN) {
      throw new ShardkeepError(
        'BUSY',
        `${MAX_BEGUN} states are waiting to be stored. Await ready() before you begin another.`,
      );
    }
    this.begun++;
    return store().finally(() => {
      this.begun--;
      this.count(0, 0);
    });
  }

  async ready(): Promise<void> {
    while (this.begun >= BEGUN_WHILE_READY) await this.roomChange();
  }

  private roomChange(): Promise<void> {
    return this.engine.wait(this.room.promise);
  }

  private count(saves: number, bytes: number): void {
    this.running += saves;
    this.runningBytes += bytes;
    this.room.resolve();
    this.room = deferred();
  }
}
