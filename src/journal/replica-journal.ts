// The journal of a read-only store. Its rows are one snapshot of the writer's, so the records always agree with each
// other, and the actors have seen exactly the events that made them.

import { staleDatabase } from '../database/database-errors';
import { ShardkeepError } from '../support/errors';
import { SHARDS } from './block-table';
import type { JournalEntry } from './fold';
import { Journal } from './journal';
import { type JournalDatabase, readEvents, readFromSnapshot } from './journal-rows';

export class ReplicaJournal extends Journal {
  override readonly isReadOnly = true;

  /** Moves to a later snapshot, which it takes over. Returns the events between, as far as they are kept. */
  follow(next: JournalDatabase): Promise<JournalEntry[]> {
    return this.writer.run(async () => {
      let unused = next;
      try {
        this.checkFollows(next);
        const { fold } = this;
        const { snapshots } = next.summary;
        const log = fold.seq < snapshots[0] ? await readFromSnapshot(next, snapshots.at(-1)!) : undefined;
        const entries = log?.entries ?? (await readEvents(next, fold.seq));
        const replaceRecords = await fold.ledger.table.prepareReplacement(next, await next.rows(SHARDS));

        if (log) fold.actors.restore(log.start.actors ?? undefined);
        for (const { event } of entries) fold.actors.send(event);
        replaceRecords();
        [unused, this.database, this.summary] = [this.database, next, next.summary];
        [fold.seq, fold.at] = [next.summary.lastSeq, entries.at(-1)?.at ?? fold.at];
        return entries;
      } finally {
        await unused.close();
      }
    });
  }

  private checkFollows({ identity, summary }: JournalDatabase): void {
    if (identity.store !== this.storeId || summary.generation !== this.layout.generation) {
      throw new ShardkeepError(
        'DATABASE_FOREIGN',
        `${this.subject}: the store was replaced or repartitioned. Open it again.`,
      );
    }
    if (summary.lastSeq < this.fold.seq) {
      throw staleDatabase(
        this.subject,
        `it ends at event ${summary.lastSeq}, and this reader saw event ${this.fold.seq}`,
      );
    }
  }
}
