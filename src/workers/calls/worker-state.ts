import { describeDatabase } from '../../database/database-errors';
import type { Disk } from '../../database/disk';
import { CellStore, type CellStoreSpec } from '../../partition/cell-store';
import { ThreadMemory } from '../../partition/thread-memory';
import { type Control, type Pause, pauseOf } from '../../support/control';
import { messageOf, ShardkeepError } from '../../support/errors';
import { Mutex } from '../../support/mutex';

/** Names a database in a call. */
export interface Place {
  name: string;
  dir: string;
}

/** What the calls on one worker thread share: its open databases and its memory. */
export class WorkerState {
  readonly memory: ThreadMemory;
  /** Imports on one thread gain nothing from taking turns, and each has its own buffers, so one runs at a time. */
  readonly importing = new Mutex();
  private readonly stores = new Map<string, Promise<CellStore>>();

  /** `breathe` lets the thread's other calls run, if a long job has held it for a while. */
  constructor(
    readonly disk: Disk,
    cacheBytes: number,
    private readonly breathe: () => Promise<void> | undefined,
  ) {
    this.memory = new ThreadMemory(cacheBytes);
  }

  /** Closes the database first if it is open. Calls that arrive meanwhile wait. */
  open(spec: CellStoreSpec): Promise<CellStore> {
    const opening = this.close(spec).then(() => CellStore.open(this.disk, spec, this.memory));
    this.stores.set(spec.dir, opening);
    return opening;
  }

  async close({ dir }: Place): Promise<void> {
    const opening = this.stores.get(dir);
    this.stores.delete(dir);
    await (await opening?.catch(() => undefined))?.close();
  }

  async store(place: Place): Promise<CellStore> {
    const store = await this.stores.get(place.dir)?.catch((cause: unknown) => {
      throw new ShardkeepError('UNAVAILABLE', messageOf(cause), cause);
    });
    if (!store) {
      throw new ShardkeepError(
        'UNAVAILABLE',
        `${describeDatabase(place)}: is not open, because its worker was replaced.`,
      );
    }
    return store;
  }

  /** Runs a task that writes. A database does one at a time. */
  async exclusively<T>(place: Place, task: (store: CellStore) => Promise<T>): Promise<T> {
    const store = await this.store(place);
    return store.writer.run(async () => {
      // Opening LevelDB makes earlier writes durable. Even a task that finds its work already done relies on that.
      await store.database.makeWritable();
      return task(store);
    });
  }

  pause(control: Control | undefined): Pause {
    return pauseOf(control, this.breathe);
  }
}
