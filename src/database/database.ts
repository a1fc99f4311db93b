// A Level database that knows what it is and how far it has got.
//
//   head/<commit number> -> JSON: format, identity, and a summary that the owner defines
//
// Each commit is one synced batch that puts its own head row and deletes the one before. LevelDB's recovery
// skips a damaged stretch of its log and goes on; a commit lost that way leaves two head rows, and shows.

import { damage, messageOf, ShardkeepError, systemCode, writeFailure } from '../errors';
import { checkFormatVersion, FORMAT_VERSION } from '../limits';
import { Batch, numberedKey, numberInKey, unseal } from './batch';
import type { Backend, Disk } from './disk';

const HEAD = 'head/';
const KEYS_PER_BATCH = 1000;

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

interface Head<Summary> extends Identity {
  format: number;
  summary: Summary;
}

export interface DatabasePlace {
  dir: string;
  name: string;
  writeBufferBytes: number;
}

/** How errors name a database. */
export function describeDatabase({ name, dir }: Pick<DatabasePlace, 'name' | 'dir'>): string {
  const kind =
    name === 'journal' ? 'The journal' : name === 'main' ? 'The main database' : `Partition ${name}`;
  return `${kind} (${dir})`;
}

export async function holdsDatabase(disk: Disk, dir: string): Promise<boolean> {
  return (await disk.list(dir)).includes('CURRENT');
}

export class Database<Summary> {
  readonly subject: string;
  commitNumber = 0;
  private head!: Head<Summary>;
  private writeError: ShardkeepError | undefined;

  private constructor(
    private readonly level: Backend,
    place: DatabasePlace,
  ) {
    this.subject = describeDatabase(place);
  }

  /** `initial` is what a new database starts as. Without it, nothing is created. */
  static async open<Summary>(
    disk: Disk,
    place: DatabasePlace,
    initial?: Identity & { summary: Summary },
  ): Promise<Database<Summary>> {
    const database = new Database<Summary>(await openLevel(disk, place, initial !== undefined), place);
    try {
      await database.readHead(initial);
      return database;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  get identity(): Identity {
    const { store, name, generation } = this.head;
    return { store, name, generation };
  }

  get summary(): Readonly<Summary> {
    return this.head.summary;
  }

  expectIdentity(expected: Identity): void {
    const { store, name, generation } = this.head;
    let found: string | undefined;
    if (store !== expected.store) found = 'a database of another store';
    else if (name !== expected.name) found = `this store's database ${name}`;
    else if (generation !== expected.generation) found = 'a database from another split depth';
    if (found) throw foreign(this.subject, found);
  }

  get(key: string): Buffer | undefined {
    let row: Buffer | undefined;
    try {
      row = this.level.getSync(key);
    } catch (error) {
      throw this.readFailure(`row ${key}`, error);
    }
    return row && this.checked(key, row);
  }

  /** Like `require` for each key, but on a thread of Node's pool. */
  async requireMany(keys: string[]): Promise<Buffer[]> {
    const rows = await this.level.getMany(keys).catch((error: unknown) => {
      throw this.readFailure(`row ${keys[0]}, or one that was read with it,`, error);
    });
    return rows.map((row, nth) => {
      if (!row) throw damage(this.subject, `row ${keys[nth]} is missing`);
      return this.checked(keys[nth], row);
    });
  }

  /** For a row that another row promises. */
  require(key: string): Buffer {
    const value = this.get(key);
    if (!value) throw damage(this.subject, `row ${key} is missing`);
    return value;
  }

  /** The keys in order, a few at a time, for a table that may be too large to list. */
  async *keyBatches(table: string): AsyncGenerator<string[]> {
    try {
      const iterator = this.level.keys(rangeOf(table));
      try {
        for (;;) {
          const keys = await iterator.nextv(KEYS_PER_BATCH);
          if (keys.length === 0) return;
          yield keys;
        }
      } finally {
        await iterator.close();
      }
    } catch (error) {
      throw this.readFailure(`the table ${table}`, error);
    }
  }

  async rows(table: string, from: string = table): Promise<[key: string, value: Buffer][]> {
    let rows: [string, Buffer][];
    try {
      rows = await this.level.iterator({ ...rangeOf(table), gte: from }).all();
    } catch (error) {
      throw this.readFailure(`the table ${table}`, error);
    }
    return rows.map(([key, row]) => [key, this.checked(key, row)]);
  }

  /** One at a time. After a failure, Level would acknowledge writes and lose them, so all fail until a reopen. */
  async commit(batch: Batch, summary: Summary): Promise<void> {
    if (this.writeError) throw this.writeError;
    const head = { ...this.head, format: FORMAT_VERSION, summary };
    const heads = new Batch();
    heads.delete(numberedKey(HEAD, this.commitNumber));
    heads.putJson(numberedKey(HEAD, this.commitNumber + 1), head);
    try {
      await this.level.batch([...batch.operations, ...heads.operations], SYNCED);
    } catch (error) {
      throw (this.writeError = writeFailure(this.subject, error));
    }
    this.head = head;
    this.commitNumber++;
  }

  /** Has Level give back the space of deleted rows now, where the back end can. */
  async compact(): Promise<void> {
    const level: Backend & { compactRange?(start: string, end: string): Promise<void> } = this.level;
    await level.compactRange?.('', '~');
  }

  close(): Promise<void> {
    return this.level.close();
  }

  private async readHead(initial?: Identity & { summary: Summary }): Promise<void> {
    const heads = await this.rows(HEAD);
    if (heads.length === 0) {
      if ((await this.level.keys({ limit: 1 }).all()).length > 0) {
        throw foreign(this.subject, 'a database with no readable identity');
      }
      if (!initial) throw missing(this.subject);
      this.head = { format: FORMAT_VERSION, ...initial };
      return this.commit(new Batch(), initial.summary);
    }
    const [key, value] = heads[heads.length - 1];
    this.head = JSON.parse(value.toString()) as Head<Summary>;
    this.commitNumber = numberInKey(HEAD, key);
    checkFormatVersion(this.subject, this.head.format);
    if (heads.length > 1) {
      throw new ShardkeepError(
        'DAMAGED',
        `${this.subject}: commit ${numberInKey(HEAD, heads[0][0]) + 1} was lost from a damaged log. Restore the store from a backup, or import it again.`,
      );
    }
  }

  private checked(key: string, row: Buffer): Buffer {
    const value = unseal(key, row);
    if (!value) throw damage(this.subject, `row ${key} fails its checksum`);
    return value;
  }

  private readFailure(what: string, error: unknown): ShardkeepError {
    if (this.level.status !== 'open') {
      return new ShardkeepError('UNAVAILABLE', `${this.subject}: is being reopened.`, error);
    }
    return damage(this.subject, `${what} cannot be read (${messageOf(error)})`, error);
  }
}

async function openLevel(disk: Disk, place: DatabasePlace, create: boolean): Promise<Backend> {
  const subject = describeDatabase(place);
  try {
    // Even without `createIfMissing`, LevelDB would leave a folder and a lock file on an empty mount point.
    if (create) await disk.makeDir(place.dir);
    else if (!(await holdsDatabase(disk, place.dir))) throw missing(subject);
    return await disk.openLevel(place.dir, {
      createIfMissing: create,
      writeBufferBytes: place.writeBufferBytes,
    });
  } catch (error) {
    if (error instanceof ShardkeepError) throw error;
    if (systemCode(error) === 'LEVEL_LOCKED') {
      throw new ShardkeepError(
        'STORE_LOCKED',
        `${subject}: is open in another process, or already in this one. Close it there first.`,
        error,
      );
    }
    if (/corruption|no such file/i.test(messageOf(error))) {
      throw new ShardkeepError(
        'DAMAGED',
        `${subject}: cannot be opened (${messageOf(error)}). Restore the store from a backup.`,
        error,
      );
    }
    throw writeFailure(subject, error);
  }
}

function rangeOf(table: string): { gte: string; lt: string } {
  return { gte: table, lt: `${table}\x7f` };
}

function missing(subject: string): ShardkeepError {
  return new ShardkeepError(
    'DATABASE_MISSING',
    `${subject}: the folder is missing or empty. Mount or restore it. A partition that was moved goes in part_dirs.`,
  );
}

function foreign(subject: string, found: string): ShardkeepError {
  return new ShardkeepError(
    'DATABASE_FOREIGN',
    `${subject}: the folder holds ${found}. Put the right folder back.`,
  );
}

export function staleDatabase(subject: string, found: string): ShardkeepError {
  return new ShardkeepError(
    'DATABASE_STALE',
    `${subject}: is an older copy, or has lost its last writes (${found}). Put the current folder back, or restore all folders from one backup.`,
  );
}
