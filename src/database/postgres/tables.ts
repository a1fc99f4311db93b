// Claiming, making and dropping the tables of databases. A writer does all of it under its epoch, so none of it works
// once a later writer has claimed the table.

import { ShardkeepError } from '../../support/errors';
import { fencedOff, type Schema, type Term } from './schema';
import { quoted } from './values';

/** A database's row of `shardkeep_databases`, as of some moment. */
export interface Fence {
  epoch: string;
  changes: number;
}

export async function readFence(schema: Schema, name: string, session?: number): Promise<Fence | undefined> {
  const [row] = await schema.find(
    `SELECT epoch, changes FROM ${schema.databases} WHERE name = $1 AND to_regclass($2) IS NOT NULL`,
    [name, schema.table(name)],
    session,
  );
  return row && { epoch: row[0] as string, changes: Number(row[1]) };
}

/** Those with this name or under it. */
export async function listTables(schema: Schema, name: string): Promise<string[]> {
  const rows = await schema.find(
    `SELECT name FROM ${schema.databases} WHERE $1 = '' OR name = $1 OR starts_with(name, $1 || '/')`,
    [name],
  );
  return rows.map(([found]) => found as string);
}

/** The name of a writer's connections. Those of an earlier writer of the same home sort before it. */
export function writerName({ home, epoch }: Term): string {
  return `shardkeep ${home} ${epoch.padStart(15, '0')}`;
}

/** Shuts earlier writers out of the whole schema. One that was paused in the middle of a commit still holds its row. */
export async function claimAll(schema: Schema, term: Term): Promise<void> {
  await schema.run(
    'write',
    `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND usename = session_user
       AND starts_with(application_name, $1) AND application_name COLLATE "C" < $2`,
    [`shardkeep ${term.home}`, writerName(term)],
  );
  await schema.find(
    `UPDATE ${schema.databases} SET epoch = $2 WHERE home = $1 AND epoch < $2`,
    [term.home, term.epoch],
    'write',
  );
}

/**
 * Counting the claim as a change voids any commit that is still on its way from before. And because it is a write, it
 * waits until a synchronous standby has all earlier ones, whose answers may have been lost.
 */
export async function claim(schema: Schema, name: string, term: Term): Promise<void> {
  const [row] = await schema.find(
    `WITH claimed AS (UPDATE ${schema.databases} SET epoch = $3, changes = changes + 1 WHERE name = $1 AND home = $2 AND epoch <= $3 RETURNING 1)
     SELECT home = $2, EXISTS (SELECT FROM claimed) FROM ${schema.databases} WHERE name = $1`,
    [name, term.home, term.epoch],
    'write',
  );
  if (!row || row[1]) return;
  if (row[0]) throw fencedOff(schema.pathOf(name));
  throw new ShardkeepError(
    'DATABASE_FOREIGN',
    `${schema.pathOf(name)} is a partition of another store. Correct part_urls, or name another schema there.`,
  );
}

/** Pages stay in their rows and are not compressed: out of line they read slower, and take a fifth more room. */
export async function createTable(schema: Schema, name: string, term: Term): Promise<void> {
  await schema.create();
  await schema.inTransaction(async (session) => {
    // A new table has no row that a later writer could have claimed, so the other tables' rows stand in for it.
    const later = await schema.run(
      session,
      `SELECT true FROM ${schema.databases} WHERE home = $1 AND epoch > $2 LIMIT 1`,
      [term.home, term.epoch],
    );
    if (later.length > 0) throw fencedOff(schema.pathOf(name));
    await schema.run(
      session,
      `INSERT INTO ${schema.databases} VALUES ($1, $2, $3, 0) ON CONFLICT DO NOTHING`,
      [name, term.home, term.epoch],
    );
    await hold(schema, session, name, term);
    await schema.run(
      session,
      `CREATE TABLE ${schema.table(name)} (k text COLLATE "C" PRIMARY KEY, v bytea NOT NULL)
         WITH (toast_tuple_target = 8160, autovacuum_vacuum_scale_factor = 0.02);
       ALTER TABLE ${schema.table(name)} ALTER COLUMN v SET STORAGE MAIN`,
    );
  });
}

export function dropTable(schema: Schema, name: string, term: Term): Promise<void> {
  return schema.inTransaction((session) => drop(schema, session, name, term));
}

/** One transaction puts a table in the place of another. */
export function renameTable(schema: Schema, from: string, to: string, term: Term): Promise<void> {
  return schema.inTransaction(async (session) => {
    await hold(schema, session, from, term);
    await drop(schema, session, to, term);
    await schema.run(session, `UPDATE ${schema.databases} SET name = $2 WHERE name = $1`, [from, to]);
    await schema.run(session, `ALTER TABLE ${schema.table(from)} RENAME TO ${quoted(to)}`);
  });
}

/** A table that has no row is not the store's, and stays. */
async function drop(schema: Schema, session: number, name: string, term: Term): Promise<void> {
  if (!(await hold(schema, session, name, term))) return;
  await schema.run(session, `DELETE FROM ${schema.databases} WHERE name = $1`, [name]);
  await schema.run(session, `DROP TABLE IF EXISTS ${schema.table(name)}`);
}

/** Returns whether it has a row. */
async function hold(schema: Schema, session: number, name: string, { home, epoch }: Term): Promise<boolean> {
  const [row] = await schema.run(
    session,
    `SELECT home = $2 AND epoch <= $3 FROM ${schema.databases} WHERE name = $1 FOR UPDATE`,
    [name, home, epoch],
  );
  if (row && !row[0]) throw fencedOff(schema.pathOf(name));
  return row !== undefined;
}
