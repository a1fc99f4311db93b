// A Level database that knows what it is and how far it has got.
//
//   head/<commit number> -> JSON: format, identity, and a summary that the owner defines
//
// Each commit is one synced batch that puts its own head row and deletes the one before. So a commit that is lost
// from the middle of a log leaves two head rows, and shows.
//
// It opens for reading, which changes no file. LevelDB itself gets the folder only when there is something to write.

import { damage, type ShardkeepError, writeFailure } from '../support/errors';
import { checkFormatVersion, FORMAT_VERSION } from '../support/limits';
import { Batch, numberedKey, numberInKey, type Operation, unseal } from './batch';
import {
  describeDatabase,
  foreignDatabase,
  lockedStore,
  missingDatabase,
  openFailure,
} from './database-errors';
import type { Backend, Disk } from './disk';
import type { Lock } from './lock';
import { Rows } from './rows';

const HEAD = 'head/';

/**
 * `sync` is an option of classic-level that the abstract interface passes on. That interface starts each operation
 * as a copy of these options, and a batch takes a quarter of the time if the copy has no field to gain.
 */
const SYNCED = { sync: true, keyEncoding: 'utf8', valueEncoding: 'buffer', type: '', key: '', value: '' };

export interface Identity {
  /** Random, and the same in all databases of a store. */
  store: string;
  /** `journal`, `main` or a partition's prefix. */
  name: string;
  /** Grows with each change of the split depth. */
  generation: number;
}

export interface Head<Summary> extends Identity {
  format: number;
  summary: Summary;
}

export interface DatabasePlace {
  dir: string;
  name: string;
  writeBufferBytes: number;
  /** `BackendOptions` explains these two. */
  tableBytes?: number;
  bulkTable?: string;
}

/** What a new database starts as. One that replaces another goes on from that one's commit number. */
export type Beginning<Summary> = Identity & { summary: Summary; afterCommit?: number };

export async function lockOrRefuse(disk: Disk, dir: string, subject: string): Promise<Lock> {
  const lock = await disk.lock(dir).catch((error: unknown) => Promise.reject(openFailure(subject, error)));
  if (!lock) throw lockedStore(subject);
  return lock;
}

/** The newest head row that a damaged database still has. */
export async function salvageHead<Summary>(
  rows: Rows,
): Promise<{ head: (Head<Summary> & { commit: number }) | undefined; hasLostCommits: boolean }> {
  const heads = await rows.intactRows(HEAD);
  const newest = heads.at(-1);
  // Each commit deletes the head row before its own, so an older one is left only if a commit is lost.
  return { head: newest && parseHead(rows.subject, newest), hasLostCommits: heads.length > 1 };
}

export function expectIdentity(subject: string, found: Identity, expected: Identity): void {
  if (found.store !== expected.store) throw foreignDatabase(subject, 'a database of another store');
  if (found.name !== expected.name) throw foreignDatabase(subject, `this store's database ${found.name}`);
  if (found.generation !== expected.generation) {
    throw foreignDatabase(subject, 'a database from another split depth');
  }
}

export class Database<Summary> extends Rows {
  commitNumber = 0;
  private head!: Head<Summary>;
  private writeError: ShardkeepError | undefined;
  private writable: Promise<void> | undefined;

  private constructor(
    level: Backend,
    private readonly disk: Disk,
    private readonly place: DatabasePlace,
    private readonly lock?: Lock,
    private isWritable = false,
  ) {
    super(level, describeDatabase(place));
  }

  /** Without a `beginning`, nothing is created. */
  static async open<Summary>(
    disk: Disk,
    place: DatabasePlace,
    beginning?: Beginning<Summary>,
  ): Promise<Database<Summary>> {
    const subject = describeDatabase(place);
    let lock: Lock | undefined;
    try {
      // A lock file must not be left on an empty mount point.
      if (beginning) await disk.makeDir(place.dir);
      else if (!(await disk.holdsLevel(place.dir))) throw missingDatabase(subject);
      lock = await lockOrRefuse(disk, place.dir, subject);
      const isNew = beginning !== undefined && !(await disk.holdsLevel(place.dir));
      const level = await (isNew
        ? disk.openLevel(place.dir, { ...place, createIfMissing: true })
        : disk.readLevel(place.dir));
      return await new Database<Summary>(level, disk, place, lock, isNew).start(beginning);
    } catch (error) {
      lock?.[Symbol.dispose]();
      throw openFailure(subject, error);
    }
  }

  /** The rows as they are now, to be read while the database's owner goes on writing. */
  static async snapshot<Summary>(disk: Disk, place: DatabasePlace): Promise<Database<Summary>> {
    const subject = describeDatabase(place);
    try {
      if (!(await disk.holdsLevel(place.dir))) throw missingDatabase(subject);
      return await new Database<Summary>(await disk.snapshotLevel(place.dir), disk, place).start();
    } catch (error) {
      throw openFailure(subject, error);
    }
  }

  get identity(): Identity {
    const { store, name, generation } = this.head;
    return { store, name, generation };
  }

  get lastHead(): Head<Summary> & { commit: number } {
    return { ...this.head, commit: this.commitNumber };
  }

  get summary(): Readonly<Summary> {
    return this.head.summary;
  }

  /** For a reader, whose database another process writes. */
  async rereadHead(): Promise<void> {
    ({ commit: this.commitNumber, ...this.head } = (await readHead<Summary>(this)) ?? this.lastHead);
  }

  /** Checks the files, and has LevelDB open them. If that fails, reads go on and it can be tried again. */
  makeWritable(): Promise<void> {
    return (this.writable ??= this.openForWriting().catch((error: unknown) => {
      this.writable = undefined;
      throw openFailure(this.subject, error);
    }));
  }

  /** One at a time. */
  async commit(batch: Batch, summary: Summary): Promise<void> {
    const head = { ...this.head, format: FORMAT_VERSION, summary };
    const heads = new Batch();
    heads.delete(numberedKey(HEAD, this.commitNumber));
    heads.putJson(numberedKey(HEAD, this.commitNumber + 1), head);
    await this.write([...batch.operations, ...heads.operations]);
    this.head = head;
    this.commitNumber++;
  }

  /**
   * Writes rows with no head row, so their loss from a damaged log would not show. `emptyLog` must come between this
   * and the commit that makes them count.
   */
  writeAhead(batch: Batch): Promise<void> {
    return this.write(batch.operations);
  }

  async emptyLog(): Promise<void> {
    await this.level.emptyLog?.();
  }

  /**
   * Has Level give back the space of deleted rows now, where the back end can. Level leaves a table alone until a
   * newer one overlaps it, and reports a failed compaction only to the next write. The commits see to both.
   */
  async compact(commit: () => Promise<void>): Promise<void> {
    await this.makeWritable();
    const level: Backend & { compactRange?(start: string, end: string): Promise<void> } = this.level;
    for (let round = 0; round < 2; round++) {
      await level.compactRange?.('', '~');
      await commit();
    }
  }

  override async close(): Promise<void> {
    await this.writable?.catch(() => {});
    try {
      await super.close();
    } finally {
      this.lock?.[Symbol.dispose]();
    }
  }

  /** After a failure, Level would acknowledge writes and lose them, so all fail until a reopen. */
  private async write(operations: Operation[]): Promise<void> {
    if (this.writeError) throw this.writeError;
    if (!this.isWritable) await this.makeWritable();
    try {
      await this.level.batch(operations, SYNCED);
    } catch (error) {
      throw (this.writeError = writeFailure(this.subject, error));
    }
  }

  private async start(beginning?: Beginning<Summary>): Promise<this> {
    try {
      const head = await readHead<Summary>(this);
      if (head) {
        ({ commit: this.commitNumber, ...this.head } = head);
        return this;
      }
      const [first] = await this.level.iterator({ limit: 1 }).all();
      if (first && unseal(...first)) throw damage(this.subject, 'it has no head row');
      if (first) throw foreignDatabase(this.subject, "another program's database");
      if (!beginning) throw missingDatabase(this.subject);
      await this.makeWritable();
      const { afterCommit = 0, ...fields } = beginning;
      [this.head, this.commitNumber] = [{ format: FORMAT_VERSION, ...fields }, afterCommit];
      await this.commit(new Batch(), beginning.summary);
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  private async openForWriting(): Promise<void> {
    if (this.isWritable) return;
    if (!this.lock || this.level.status !== 'open') throw new Error('it is not open for writing');
    const level = await this.disk.openLevel(this.place.dir, { ...this.place, createIfMissing: false });
    try {
      const head = await readHead(new Rows(level, this.subject));
      if ((head?.commit ?? 0) !== this.commitNumber) {
        throw damage(this.subject, 'its files were changed by something else while the store was open');
      }
    } catch (error) {
      await level.close();
      throw error;
    }
    const reader = this.level;
    [this.level, this.isWritable] = [level, true];
    // This waits for the reads that are under way.
    await reader.close();
  }
}

async function readHead<Summary>(rows: Rows): Promise<(Head<Summary> & { commit: number }) | undefined> {
  const heads = await rows.rows(HEAD);
  if (heads.length === 0) return undefined;
  const head = parseHead<Summary>(rows.subject, heads.at(-1)!);
  if (heads.length > 1) {
    throw damage(rows.subject, `commit ${numberInKey(HEAD, heads[0][0]) + 1} was lost from a damaged log`);
  }
  return head;
}

function parseHead<Summary>(
  subject: string,
  [key, row]: [string, Buffer],
): Head<Summary> & { commit: number } {
  const head = JSON.parse(row.toString()) as Head<Summary>;
  checkFormatVersion(subject, head.format);
  return { ...head, commit: numberInKey(HEAD, key) };
}
