import { Batch } from '../../database/batch';
import type { CellStoreSpec, Receipt } from '../../partition/cell-store';
import { releaseStates, retainStates } from '../../partition/write/release';
import { sweepThoroughly } from '../../partition/write/sweep';
import type { Place, WorkerState } from './worker-state';

/** Opening and closing a database, and freeing what it no longer needs. */
export class DatabaseCalls {
  constructor(private readonly worker: WorkerState) {}

  async open(spec: CellStoreSpec): Promise<Receipt & { journalSeq: number }> {
    const store = await this.worker.open(spec);
    return { ...store.receipt, journalSeq: store.database.summary.journalSeq };
  }

  /** For a reader: what the writer has made of the database since. */
  async refresh(place: Place): Promise<Receipt & { journalSeq: number }> {
    const store = await this.worker.store(place);
    await store.database.rereadHead();
    store.markers.forgetAll();
    return { ...store.receipt, journalSeq: store.database.summary.journalSeq };
  }

  close(place: Place): Promise<void> {
    return this.worker.close(place);
  }

  async makeWritable(place: Place): Promise<void> {
    await (await this.worker.store(place)).database.makeWritable();
  }

  async receipt(place: Place): Promise<Receipt> {
    return (await this.worker.store(place)).receipt;
  }

  /**
   * Stores the journal's last event number in this database, so that the next open can tell if the journal has lost
   * events.
   */
  recordJournalSeq(place: Place, journalSeq: number): Promise<void> {
    return this.worker.exclusively(place, ({ database }) =>
      database.commit(new Batch(), { ...database.summary, journalSeq }),
    );
  }

  release(place: Place, keys: string[], journalSeq: number): Promise<Receipt> {
    return this.worker.exclusively(place, async (store) => {
      await releaseStates(store, keys, journalSeq);
      return store.receipt;
    });
  }

  /** The next few keys of its markers. Empty at the end. */
  async listMarkers(place: Place, after: string | undefined): Promise<string[]> {
    for await (const keys of (await this.worker.store(place)).markers.keyBatches(after)) return keys;
    return [];
  }

  retain(place: Place, keep: string[], journalSeq: number): Promise<Receipt> {
    return this.worker.exclusively(place, async (store) => {
      await retainStates(store, new Set(keep), journalSeq);
      return store.receipt;
    });
  }

  async compact(place: Place): Promise<void> {
    const store = await this.worker.store(place);
    const { database } = store;
    await database.compact(() =>
      store.writer.run(async () => {
        await sweepThoroughly(store);
        await database.commit(new Batch(), database.summary);
      }),
    );
  }
}
