// `append` moves the machines at once and writes nothing. `flush` makes all events so far durable, in one batch
// with the block records that they changed. The store flushes what it is about to do before it touches a cell
// database, and before it tells a caller that a save is done.

import type { Effect } from '../../machines/effects';
import type { StoreEvent } from '../../machines/events';
import { backoffMs } from '../../machines/policy';
import type { Inspect } from '../../machines/system';
import { Batch } from '../database/batch';
import { Database, type DatabasePlace } from '../database/database';
import { staleDatabase } from '../database/database-errors';
import type { Disk } from '../database/disk';
import type { Layout } from '../database/folders';
import type { Rows } from '../database/rows';
import { closedError, coded, damage, readOnlyError, type ShardkeepError } from '../support/errors';
import { Mutex } from '../support/mutex';
import type { Timers } from '../support/timers';
import type { BlockRecord } from './block-record';
import { Fold, type JournalEntry } from './fold';
import {
  DATA,
  eventKey,
  type EventLog,
  type JournalDatabase,
  type JournalSummary,
  OLD_RECORDS,
  openLedger,
  readFromSnapshot,
  readWholeLog,
  snapshotKey,
} from './journal-rows';

/** Opening replays about this many events at most. */
const EVENTS_PER_SNAPSHOT = 256;
/** After a close, it replays fewer than these. */
const EVENTS_AFTER_CLOSE = 32;
/** Older events are cut off. */
const SNAPSHOTS_KEPT = 32;

export interface JournalSurroundings {
  disk: Disk;
  place: DatabasePlace;
  timers: Timers;
  inspect: Inspect | undefined;
  onWriteFailure: (error: ShardkeepError) => void;
}

export class Journal {
  readonly isReadOnly: boolean = false;
  layout: Layout;
  /** Whether anything was written since the store was opened. */
  hasGrown = false;
  /** Puts the rows of the transaction index in each batch. The function that it returns hears that they are written. */
  addRows: ((batch: Batch) => () => void) | undefined;
  /** The write under way, which all callers share. One that gave up stays, because its events are gone. */
  private flushing: Promise<void> | undefined;
  protected readonly writer = new Mutex();
  /** Held for each try of a write, and free while a failed one waits for the next. */
  private readonly files = new Mutex();
  private readonly unwritten: JournalEntry[] = [];
  private readonly unwrittenData = new Map<string, Uint8Array>();

  /** As of the last write that is known to be durable. */
  protected summary: Readonly<JournalSummary>;
  /** The rows of format 1 that the next write deletes, in the batch that writes their records anew. */
  private oldRows: string[] = [];
  /** Set if an event could not be folded. The actors and the records may then disagree, so nothing more is written. */
  private foldError: ShardkeepError | undefined;
  private isClosed = false;
  private eventsPerSnapshot = EVENTS_PER_SNAPSHOT;
  fold!: Fold;

  /** Only for `recover`. */
  constructor(
    protected database: JournalDatabase,
    private readonly surroundings: JournalSurroundings,
  ) {
    const { splitDepth, generation } = (this.summary = database.summary);
    this.layout = { splitDepth, generation };
  }

  /** Folds the events since the last snapshot through the machines. */
  static async recover<Kind extends Journal>(
    this: new (database: JournalDatabase, surroundings: JournalSurroundings) => Kind,
    database: JournalDatabase,
    surroundings: JournalSurroundings,
  ): Promise<Kind> {
    const { start, entries } = await readFromSnapshot(database, database.summary.snapshots.at(-1)!);
    const replayed = new Fold(start);
    for (const entry of entries) replayed.step(entry);
    const journal = new this(database, surroundings);
    const ledger = await openLedger(database, (keys) => journal.readRows(keys));
    journal.fold = new Fold(replayed.checkpoint([]), surroundings.inspect, ledger);
    if (database.summary.shardCount === undefined) {
      journal.oldRows = ledger.all().map(({ key }) => OLD_RECORDS + key);
    }
    return journal;
  }

  /** Whether the records are of format 1, or of a repair. */
  get hasIncompleteRecords(): boolean {
    return this.summary.shardCount === undefined || this.summary.isIncomplete === true;
  }

  get storeId(): string {
    return this.database.identity.store;
  }

  get subject(): string {
    return this.database.subject;
  }

  /** Do not keep it, because it is replaced after a failed write. */
  get rows(): Rows {
    return this.database;
  }

  /** Whether other processes may be following it. */
  get isShared(): boolean {
    return this.database.isRemote;
  }

  get durableSeq(): number {
    return this.summary.lastSeq;
  }

  /** False if the store was only opened, which is not worth a write. */
  get hasNews(): boolean {
    return this.unwritten.some(({ event }) => event.type !== 'store.opened');
  }

  append(event: StoreEvent): { entry: JournalEntry; effects: Effect[] } {
    if (this.isReadOnly) throw readOnlyError();
    const entry = { seq: this.fold.seq + 1, at: this.surroundings.timers.now(), event };
    if (this.foldError) throw this.foldError;
    try {
      const effects = this.fold.step(entry);
      this.unwritten.push(entry);
      return { entry, effects };
    } catch (error) {
      throw (this.foldError = coded(error));
    }
  }

  /** Keeps a small block in the next batch. It goes when the block's record does. */
  attach(key: string, data: Uint8Array): void {
    this.unwrittenData.set(key, Buffer.from(data));
  }

  async attachment(key: string): Promise<Uint8Array> {
    const { database } = this;
    const data = this.unwrittenData.get(key);
    return (
      data ??
      (database.isRemote ? (await database.requireMany([DATA + key]))[0] : database.require(DATA + key))
    );
  }

  /**
   * Resolves once the event `seq` is durable. After a failed write it reopens the database and tries again, until
   * that works or the store closes.
   */
  async flush(seq: number = this.fold.seq): Promise<void> {
    while (this.durableSeq < seq) await (this.flushing ??= this.writer.run(() => this.writeUnwritten()));
  }

  /** Like `flush`, for what `addRows` has waiting. It writes even if there is no new event. */
  async flushRows(): Promise<void> {
    // The write under way may have made its batch already.
    await this.flushing;
    await (this.flushing ??= this.writer.run(() => this.writeUnwritten()));
  }

  /** The last flush. A store that has written takes a snapshot now, so that the next open has little to replay. */
  async flushForClose(): Promise<void> {
    if (this.hasGrown) this.eventsPerSnapshot = EVENTS_AFTER_CLOSE;
    if (this.hasNews) await this.flush();
    if (this.hasGrown && this.isSnapshotDue) await this.flushRows();
  }

  /** Every event that is kept, and those not yet written. The log starts with all older records, or with these. */
  read(records: () => BlockRecord[] = () => this.fold.ledger.all()): Promise<EventLog> {
    return this.writer.run(async () => {
      const { start, entries } = await readWholeLog(this.database, records());
      return { start, entries: [...entries, ...this.unwritten] };
    });
  }

  makeWritable(): Promise<void> {
    return this.files.run(() => this.database.makeWritable());
  }

  /** The journal's files get no new events while the task runs. */
  whileNotWriting<T>(task: () => Promise<T>): Promise<T> {
    return this.files.run(task);
  }

  /** Has Level give back the space of removed blocks and old events. */
  async compact(): Promise<void> {
    const { database } = this;
    try {
      await database.compact(() => this.files.run(() => database.commit(new Batch(), database.summary)));
    } catch (error) {
      await this.writer.run(() => this.files.run(() => this.reopen([this.durableSeq]))).catch(() => {});
      throw error;
    }
  }

  close(): Promise<void> {
    return this.writer.run(() => {
      try {
        this.fold.ledger.table.cacheAllIfFew();
      } catch {
        // Damage does not keep a store from closing.
      }
      this.isClosed = true;
      return this.database.close();
    });
  }

  protected readRows(keys: string[]): Buffer[] {
    if (this.isClosed) throw closedError();
    return this.database.requireAll(keys);
  }

  private get isSnapshotDue(): boolean {
    return this.fold.seq - this.summary.snapshots.at(-1)! >= this.eventsPerSnapshot;
  }

  private async writeUnwritten(): Promise<void> {
    const attached = [...this.unwrittenData];
    if (this.foldError) throw this.foldError;
    const { batch, summary } = this.takeUnwritten();
    const settleRecords = this.fold.ledger.table.writeTo(batch);
    const settleRows = this.addRows?.(batch);
    await this.commitPersistently(batch, summary);
    settleRows?.();
    settleRecords();
    this.summary = summary;
    this.flushing = undefined;
    this.hasGrown = true;
    for (const [key, data] of attached) {
      if (this.unwrittenData.get(key) === data) this.unwrittenData.delete(key);
    }
  }

  private takeUnwritten(): { batch: Batch; summary: JournalSummary } {
    const { ledger, seq, actors } = this.fold;
    const batch = new Batch();
    for (const entry of this.unwritten.splice(0)) batch.putJson(eventKey(entry.seq), entry);
    for (const [key, data] of this.unwrittenData) batch.put(DATA + key, data);
    for (const key of ledger.removedKeys) batch.delete(DATA + key);
    ledger.removedKeys.clear();
    for (const key of this.oldRows.splice(0)) batch.delete(key);

    const snapshots = [...this.summary.snapshots];
    if (this.isSnapshotDue) {
      const saving = actors.coordinator.context.saves.flatMap((key) => ledger.get(key) ?? []);
      batch.putJson(snapshotKey(seq), this.fold.checkpoint(saving));
      snapshots.push(seq);
    }
    if (snapshots.length > SNAPSHOTS_KEPT) {
      const cut = snapshots.shift()!;
      batch.delete(snapshotKey(cut));
      for (let old = cut + 1; old <= snapshots[0]; old++) batch.delete(eventKey(old));
    }
    return {
      batch,
      summary: {
        lastSeq: seq,
        snapshots,
        blockCount: ledger.size,
        shardCount: ledger.shards().length,
        ...this.layout,
      },
    };
  }

  /** A batch that failed may be there after the reopen. Writing it again does no harm. */
  private async commitPersistently(batch: Batch, summary: JournalSummary): Promise<void> {
    const { timers, onWriteFailure } = this.surroundings;
    for (let failures = 0; ; failures++) {
      try {
        return await this.files.run(async () => {
          if (failures > 0) await this.reopen([this.durableSeq, summary.lastSeq]);
          await this.database.commit(batch, summary);
        });
      } catch (error) {
        onWriteFailure(coded(error));
        await timers.sleep(backoffMs(failures + 1));
      }
    }
  }

  private async reopen(possibleSeqs: number[]): Promise<void> {
    const { disk, place } = this.surroundings;
    // Records are read at any moment and without waiting, so a snapshot stands in while the database is closed.
    // A table can be opened twice, and needs none.
    if (!this.database.isRemote) {
      await this.replaceDatabase(await Database.snapshot(disk, place), possibleSeqs);
    }
    await this.replaceDatabase(await Database.open(disk, place), possibleSeqs);
  }

  private async replaceDatabase(next: JournalDatabase, possibleSeqs: number[]): Promise<void> {
    if (next.identity.store !== this.storeId || !possibleSeqs.includes(next.summary.lastSeq)) {
      await next.close();
      if (next.summary.lastSeq < this.durableSeq) {
        throw staleDatabase(
          this.subject,
          `it ends at event ${next.summary.lastSeq}, and had event ${this.durableSeq}`,
        );
      }
      throw damage(this.subject, 'it was changed by something else while it was being reopened');
    }
    const previous = this.database;
    this.database = next;
    await previous.close();
  }
}
