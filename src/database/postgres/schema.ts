// One schema on one server, as this thread sees it. Beside a table for each database, it has three of its own:
//
//   shardkeep_writer     One row, on the store's main server: the id of this home, and the epoch of its writer.
//   shardkeep_databases  For each database: its home, the last epoch that claimed it, and a count of its changes.
//   shardkeep_files      Large blocks and notes, by folder and name.

import { messageOf, ShardkeepError, systemCode, writeFailure } from '../../support/errors';
import type { Bridge } from './bridge';
import type { Lane, Query, Target } from './protocol';
import { quoted } from './values';

/** Tells one run of one writer from every other. Epochs only grow. */
export interface Term {
  home: string;
  epoch: string;
}

const READ_TIMEOUT_MS = 15_000;
/** A commit may wait for a synchronous standby. Giving up is safe, because the next open finds out what became of it. */
const WRITE_TIMEOUT_MS = 60_000;

const UNDEFINED_OBJECT = ['42P01', '3F000'];
const INSUFFICIENT_PRIVILEGE = '42501';
const CORRUPTION = ['XX001', 'XX002'];

export class Schema {
  readonly writer: string;
  readonly databases: string;
  readonly files: string;

  constructor(
    readonly bridge: Bridge,
    readonly target: Target,
  ) {
    [this.writer, this.databases, this.files] = ['writer', 'databases', 'files'].map((name) =>
      this.table(`shardkeep_${name}`),
    );
  }

  table(name: string): string {
    return `${quoted(this.target.schema)}.${quoted(name)}`;
  }

  /** How messages name something in it. */
  pathOf(name: string): string {
    return name ? `${this.target.root}/${name}` : this.target.root;
  }

  run(lane: Lane, text: string, values?: unknown[], moved?: ArrayBuffer[]): Promise<unknown[][]> {
    return this.bridge
      .query(this.queryOf(lane, text, values), moved)
      .catch((error: unknown) => Promise.reject(this.failure(error)));
  }

  runSync(lane: Lane, text: string, values: unknown[]): unknown[][] {
    try {
      return this.bridge.querySync(this.queryOf(lane, text, values));
    } catch (error) {
      throw this.failure(error);
    }
  }

  /** A read that gives no rows where nothing has been created yet. */
  find(text: string, values: unknown[], lane: Lane = 'read'): Promise<unknown[][]> {
    return this.run(lane, text, values).catch((error: ShardkeepError) =>
      UNDEFINED_OBJECT.includes(String(systemCode(error.cause))) ? [] : Promise.reject(error),
    );
  }

  async inTransaction<T>(task: (session: number) => Promise<T>): Promise<T> {
    const session = this.bridge.newSession();
    try {
      await this.run(session, 'BEGIN');
      const result = await task(session);
      await this.run(session, 'COMMIT');
      return result;
    } finally {
      await this.bridge.endSession(session);
    }
  }

  /** Does nothing if it is there, so a user who was given a schema needs no right to make one. */
  create(): Promise<void> {
    const { schema } = this.target;
    return this.inTransaction(async (session) => {
      await this.run(session, "SELECT pg_advisory_xact_lock(hashtext('shardkeep setup'), hashtext($1))", [
        schema,
      ]);
      const [[hasSchema, hasTables]] = await this.run(
        session,
        'SELECT to_regnamespace($1) IS NOT NULL, to_regclass($2) IS NOT NULL',
        [quoted(schema), this.databases],
      );
      if (!hasSchema) await this.run(session, `CREATE SCHEMA ${quoted(schema)}`);
      if (hasTables) return;
      await this.run(
        session,
        `CREATE TABLE IF NOT EXISTS ${this.writer} (one boolean PRIMARY KEY DEFAULT true CHECK (one), home uuid NOT NULL, epoch bigint NOT NULL);
         CREATE TABLE ${this.databases} (name text COLLATE "C" PRIMARY KEY, home uuid NOT NULL, epoch bigint NOT NULL, changes bigint NOT NULL);
         CREATE TABLE IF NOT EXISTS ${this.files} (dir text COLLATE "C", name text COLLATE "C", content bytea NOT NULL, PRIMARY KEY (dir, name));
         ALTER TABLE ${this.files} ALTER COLUMN content SET STORAGE EXTERNAL`,
      );
    });
  }

  private queryOf(lane: Lane, text: string, values: unknown[] | undefined): Query {
    const timeoutMs = text.startsWith('VACUUM')
      ? 2 ** 31 - 1
      : lane === 'read' || this.target.writerName === undefined
        ? READ_TIMEOUT_MS
        : WRITE_TIMEOUT_MS;
    return { target: this.target, lane, text, values, timeoutMs };
  }

  /** Nearly any failure may pass, and a save that has been acknowledged must not be given up for one. */
  private failure(error: unknown): ShardkeepError {
    const { root } = this.target;
    const code = String(systemCode(error));
    if (code === 'MODULE_NOT_FOUND') {
      return new ShardkeepError(
        'BAD_CONFIG',
        'A store on PostgreSQL needs the package pg. Run "npm install pg".',
      );
    }
    if (code === '53100') return writeFailure(root, new Error(`no space left: ${messageOf(error)}`));
    if (CORRUPTION.includes(code)) {
      return new ShardkeepError(
        'DAMAGED',
        `The server of ${root} reports damage (${messageOf(error)}).`,
        error,
      );
    }
    return new ShardkeepError(
      'UNAVAILABLE',
      `The server of ${root} cannot be used (${messageOf(error)}).`,
      error,
    );
  }
}

/** A role that lacks a right is a mistake to report when a store is opened. Later it is retried, as any failure is. */
export function whileOpening(error: unknown): unknown {
  for (let cause = error; cause instanceof ShardkeepError; cause = cause.cause) {
    if (systemCode(cause.cause) !== INSUFFICIENT_PRIVILEGE) continue;
    return new ShardkeepError(
      'BAD_CONFIG',
      `${cause.message} A writer must own the tables, or be able to create them. A reader needs USAGE on the schema and SELECT on its tables.`,
      cause,
    );
  }
  return error;
}

export function fencedOff(root: string): ShardkeepError {
  return new ShardkeepError(
    'STORE_LOCKED',
    `Another writer has taken over the store in ${root}, so this one can save nothing more.`,
  );
}
