// One table, behind the interface of Level that a database uses.
//
// Every statement also looks at the database's fence. So a writer that was taken over, a reader whose cached pages may
// be another writer's, and either of them on a server that has lost commits, all fail, and have to open it again.

import { AbstractIterator, AbstractLevel } from 'abstract-level';
import { ShardkeepError } from '../../support/errors';
import { deferred, type Deferred } from '../../support/promises';
import { realTime } from '../../support/realm';
import type { Operation } from '../batch';
import type { Schema } from './schema';
import type { Fence } from './tables';
import { asBuffer, binaryArray, BYTEA, TEXT } from './values';

const ROWS_PER_QUERY = 1000;
/** After a failure, reads fail at once for this long. Each would otherwise block its thread until it timed out. */
const PAUSE_MS = 40;

interface Range {
  gte?: string;
  lt?: string;
  limit?: number;
  values?: boolean;
}

export class TableLevel extends AbstractLevel<string | Buffer | Uint8Array, string, Buffer> {
  private readonly table: string;
  private wave: { keys: string[]; found: Deferred<Map<string, Buffer>> } | undefined;
  private failure: { error: unknown; until: number } | undefined;

  /** With a `session`, it reads that session's snapshot, and ends the session when it closes. */
  constructor(
    private readonly schema: Schema,
    private readonly name: string,
    private readonly fence: Fence,
    private readonly session?: number,
  ) {
    super({ encodings: { utf8: true, buffer: true }, getSync: true } as never, { valueEncoding: 'buffer' });
    this.table = schema.table(name);
  }

  getManySync(keys: readonly string[]): (Buffer | undefined)[] {
    this.checkNotFailing();
    const startedAt = realTime.now();
    try {
      const found = new Map(
        this.rowsIn(this.schema.runSync(this.session ?? 'read', ...this.selectKeys(keys))),
      );
      return keys.map((key) => found.get(key));
    } catch (error) {
      throw this.noteFailure(error, startedAt);
    }
  }

  _getSync(key: string): Buffer | undefined {
    return this.getManySync([key])[0];
  }

  /** All that are asked for in one turn go as one query. */
  async _getMany(keys: string[]): Promise<(Buffer | undefined)[]> {
    if (!this.wave) {
      const wave = (this.wave = { keys: [] as string[], found: deferred<Map<string, Buffer>>() });
      realTime.nextTick(() => {
        this.wave = undefined;
        this.read(...this.selectKeys(wave.keys)).then(
          (rows) => wave.found.resolve(new Map(rows)),
          (error) => wave.found.reject(error),
        );
      });
    }
    for (const key of keys) this.wave.keys.push(key);
    const found = await this.wave.found.promise;
    return keys.map((key) => found.get(key));
  }

  /** It is one statement, so a client that stalls leaves no transaction open. */
  async _batch(operations: Operation[]): Promise<void> {
    const { schema, table, fence } = this;
    const lastOfEachKey = [...new Map(operations.map((operation) => [operation.key, operation])).values()];
    const puts = lastOfEachKey.filter((operation) => operation.type === 'put');
    const arrays = [
      binaryArray(
        TEXT,
        lastOfEachKey.flatMap(({ type, key }) => (type === 'del' ? key : [])),
      ),
      binaryArray(
        TEXT,
        puts.map(({ key }) => key),
      ),
      binaryArray(
        BYTEA,
        puts.map(({ value }) => value),
      ),
    ];
    const passed = await schema.run(
      'write',
      `WITH fence AS (UPDATE ${schema.databases} SET changes = changes + 1 WHERE name = $1 AND epoch = $2 AND changes = $3 RETURNING 1),
         deleted AS (DELETE FROM ${table} WHERE k = ANY ($4::text[]) AND EXISTS (SELECT FROM fence)),
         put AS (INSERT INTO ${table} SELECT unnest($5::text[]), unnest($6::bytea[]) FROM fence ON CONFLICT (k) DO UPDATE SET v = excluded.v)
       SELECT true FROM fence`,
      [this.name, fence.epoch, fence.changes, ...arrays],
      arrays.map(({ buffer }) => buffer),
    );
    if (passed.length === 0) throw this.changed();
    fence.changes++;
  }

  _iterator(range: Range): TableIterator {
    return new TableIterator(this, range);
  }

  /** A text of PostgreSQL cannot have a zero byte, with which a caller means "the key after this one". */
  readRange(from: string, { lt = '\x7f', values }: Range, limit: number): Promise<[string, Buffer][]> {
    const [comparison, key] = from.endsWith('\0') ? ['>', from.slice(0, -1)] : ['>=', from];
    const value = values === false ? "''::bytea" : 'v';
    const [text, bound] = this.select(
      `k, ${value} AS v FROM ${this.table} WHERE k ${comparison} $4 AND k < $5 ORDER BY k LIMIT $6`,
      key,
      lt,
      limit,
    );
    return this.read(`${text} ORDER BY k`, bound);
  }

  /** Makes the room of deleted rows free for new ones. It seldom shrinks the files. */
  async compactRange(): Promise<void> {
    await this.schema.run('write', `VACUUM ${this.table}`);
  }

  async _close(): Promise<void> {
    await this.wave?.found.promise.catch(() => {});
    if (this.session !== undefined) await this.schema.bridge.endSession(this.session);
  }

  private selectKeys(keys: readonly string[]): [string, unknown[]] {
    return this.select(`k, v FROM ${this.table} WHERE k = ANY ($4::text[])`, binaryArray(TEXT, keys));
  }

  /** It gives no row if the fence fails, and one of nulls if nothing is found. */
  private select(rows: string, ...values: unknown[]): [string, unknown[]] {
    return [
      `SELECT found.* FROM ${this.schema.databases} LEFT JOIN LATERAL (SELECT ${rows} OFFSET 0) found ON true WHERE name = $1 AND epoch = $2 AND changes >= $3`,
      [this.name, this.fence.epoch, this.fence.changes, ...values],
    ];
  }

  private async read(text: string, values: unknown[]): Promise<[string, Buffer][]> {
    this.checkNotFailing();
    const startedAt = realTime.now();
    try {
      return this.rowsIn(await this.schema.run(this.session ?? 'read', text, values));
    } catch (error) {
      throw this.noteFailure(error, startedAt);
    }
  }

  private rowsIn(rows: unknown[][]): [string, Buffer][] {
    if (rows.length === 0) throw this.changed();
    return rows[0][0] === null ? [] : rows.map(([key, value]) => [key as string, asBuffer(value)]);
  }

  private checkNotFailing(): void {
    if (this.failure && realTime.now() < this.failure.until) throw this.failure.error;
  }

  /** The longer it took to fail, the longer the pause. */
  private noteFailure(error: unknown, startedAt: number): unknown {
    const now = realTime.now();
    this.failure = { error, until: now + PAUSE_MS + (now - startedAt) };
    return error;
  }

  private changed(): ShardkeepError {
    return new ShardkeepError(
      'UNAVAILABLE',
      'Another writer has claimed it, or its server has lost commits. It has to be opened again.',
    );
  }
}

class TableIterator extends AbstractIterator<TableLevel, string, Buffer> {
  private rows: [string, Buffer][] = [];
  /** Undefined after the last row. */
  private from: string | undefined;

  constructor(
    level: TableLevel,
    private readonly range: Range,
  ) {
    super(level, range);
    this.from = range.gte ?? '';
  }

  async _next(): Promise<[string, Buffer] | undefined> {
    if (this.rows.length === 0 && this.from !== undefined) {
      const limit = Math.min(ROWS_PER_QUERY, this.limit - this.count);
      const rows = await this.db.readRange(this.from, this.range, limit);
      this.from = rows.length < limit ? undefined : `${rows.at(-1)![0]}\0`;
      this.rows = rows.reverse();
    }
    return this.rows.pop();
  }
}
