import { about, damage, messageOf, ShardkeepError } from '../support/errors';
import { unseal } from './batch';
import type { Backend } from './disk';
import { freeBuffers } from './free-buffers';

const KEYS_PER_BATCH = 1000;

/** Failures that say nothing about what a file holds. */
const ACCESS_FAILURE =
  /too many open files|permission denied|not permitted|cannot allocate|read-only file system/i;

/** The reading side of a database. Every row is checked, and every failure names the database. */
export class Rows {
  constructor(
    protected level: Backend,
    readonly subject: string,
  ) {}

  get(key: string): Buffer | undefined {
    let row: Buffer | undefined;
    try {
      row = this.level.getSync(key);
    } catch (error) {
      throw this.readFailure(`row ${key}`, error);
    }
    return row && this.checked(key, row);
  }

  /** Like `require`, but the value is valid only until the next read, which saves a buffer for each. */
  peek(key: string): Buffer {
    if (!this.level.peekSync || this.level.status !== 'open') return this.require(key);
    try {
      const row = this.level.peekSync(key);
      const value = row && unseal(key, row);
      if (value) return value;
    } catch {
      // The read below checks more, and so can say what is wrong.
    }
    return this.require(key);
  }

  /** Whether reads may be so quick that blocking on one costs less than handing it to another thread. */
  get usesSystemCache(): boolean {
    return this.level.usesSystemCache === true;
  }

  /** Whether each read costs a round trip, so that it pays to ask for more than is needed. */
  get isRemote(): boolean {
    return this.level.getManySync !== undefined;
  }

  /** Like `get` for each key, in one round trip. */
  getAll(keys: readonly string[]): (Buffer | undefined)[] {
    if (!this.isRemote || keys.length === 0) return keys.map((key) => this.get(key));
    let rows: (Buffer | undefined)[];
    try {
      rows = this.level.getManySync!(keys);
    } catch (error) {
      throw this.readFailure(`row ${keys[0]}, or one that was read with it,`, error);
    }
    return rows.map((row, nth) => row && this.checked(keys[nth], row));
  }

  requireAll(keys: readonly string[]): Buffer[] {
    return this.getAll(keys).map((row, nth) => row ?? this.require(keys[nth]));
  }

  /** For a row that another row promises. */
  require(key: string): Buffer {
    const value = this.get(key);
    if (!value) throw damage(this.subject, `row ${key} is missing`);
    return value;
  }

  /** Like `require` for each key, but the thread goes on while the disk works. */
  async requireMany(keys: string[]): Promise<Buffer[]> {
    const rows = await this.level.getMany(keys).catch((error: unknown) => {
      throw this.readFailure(`row ${keys[0]}, or one that was read with it,`, error);
    });
    return rows.map((row, nth) => {
      if (!row) throw damage(this.subject, `row ${keys[nth]} is missing`);
      return this.checked(keys[nth], row);
    });
  }

  /**
   * Like `requireMany`, for values that are looked at once. `use` gets a way to each, and a value is valid only until it
   * asks for the next, or returns.
   */
  async withMany(keys: string[], use: (valueOf: (nth: number) => Buffer) => void): Promise<void> {
    const { level } = this;
    if (level.warm && level.status === 'open') {
      await level.warm(keys);
      return use((nth) => this.peek(keys[nth]));
    }
    const values = await this.requireMany(keys);
    use((nth) => values[nth]);
    if (level.copiesValues) freeBuffers(values);
  }

  /** Frees values that were read in this turn, or the slabs of a committed batch. Nothing may use them afterwards. */
  discard(buffers: readonly Buffer[]): void {
    if (this.level.copiesValues && buffers.length > 0) freeBuffers(buffers);
  }

  keys(table: string, from: string, limit: number): Promise<string[]> {
    return this.reading(table, () => this.level.keys({ ...rangeOf(table), gte: from, limit }).all());
  }

  /** The keys in order, a few at a time, for a table that may be too large to list. */
  async *keyBatches(table: string, start: string = table): AsyncGenerator<string[]> {
    for (let from = start; ;) {
      const keys = await this.keys(table, from, KEYS_PER_BATCH);
      if (keys.length > 0) yield keys;
      if (keys.length < KEYS_PER_BATCH) return;
      from = `${keys.at(-1)}\0`;
    }
  }

  async rows(table: string, from: string = table): Promise<[key: string, value: Buffer][]> {
    const rows = await this.reading(table, () => this.level.iterator({ ...rangeOf(table), gte: from }).all());
    return rows.map(([key, row]) => [key, this.checked(key, row)]);
  }

  /** For a repair: it leaves out the rows that fail their checksums. */
  async intactRows(table: string): Promise<[key: string, value: Buffer][]> {
    const rows = await this.reading(table, () => this.level.iterator(rangeOf(table)).all());
    return rows.flatMap(([key, row]): [string, Buffer][] => {
      const value = unseal(key, row);
      return value ? [[key, value]] : [];
    });
  }

  close(): Promise<void> {
    return this.level.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async reading<T>(table: string, read: () => Promise<T>): Promise<T> {
    try {
      return await read();
    } catch (error) {
      throw this.readFailure(`the table ${table}`, error);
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
    if (error instanceof ShardkeepError) return about(this.subject, error);
    if (isAccessFailure(error)) return accessFailure(this.subject, error);
    return damage(this.subject, `${what} cannot be read (${messageOf(error)})`, error);
  }
}

export function isAccessFailure(error: unknown): boolean {
  return ACCESS_FAILURE.test(messageOf(error));
}

export function accessFailure(subject: string, error: unknown): ShardkeepError {
  const advice = /too many/i.test(messageOf(error))
    ? 'Raise the limit on open files.'
    : "Check the folder's owner and permissions, and how its disk is mounted.";
  return about(subject, new ShardkeepError('FILE_ERROR', `${messageOf(error)}. ${advice}`, error));
}

function rangeOf(table: string): { gte: string; lt: string } {
  return { gte: table, lt: `${table}\x7f` };
}
