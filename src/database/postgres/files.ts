// What a store in a folder keeps as files, as rows of the main server.

import { posix } from 'node:path';
import { fencedOff, type Schema, type Term } from './schema';
import { asBuffer } from './values';

export async function listFiles(schema: Schema, dir: string): Promise<string[]> {
  return (await schema.find(`SELECT name FROM ${schema.files} WHERE dir = $1`, [dir])).map(
    ([name]) => name as string,
  );
}

export async function bytesOfFiles(schema: Schema, dir: string): Promise<number> {
  const [row] = await schema.find(`SELECT sum(octet_length(content)) FROM ${schema.files} WHERE dir = $1`, [
    dir,
  ]);
  return Number(row?.[0] ?? 0);
}

export async function readFile(schema: Schema, path: string): Promise<Buffer | undefined> {
  const [row] = await schema.find(
    `SELECT content FROM ${schema.files} WHERE dir = $1 AND name = $2`,
    placeOf(path),
  );
  return row && asBuffer(row[0]);
}

export function writeFile(schema: Schema, path: string, content: Buffer, term: Term): Promise<void> {
  return fenced(
    schema,
    `INSERT INTO ${schema.files} SELECT $2, $3, $4 FROM fence ON CONFLICT (dir, name) DO UPDATE SET content = excluded.content`,
    [term.epoch, ...placeOf(path), content],
  );
}

/** Removes a file, or the files of a folder. */
export function removeFiles(schema: Schema, path: string, term: Term): Promise<void> {
  return fenced(
    schema,
    `DELETE FROM ${schema.files} WHERE (dir, name) IN (SELECT $2, $3 FROM fence UNION ALL SELECT dir, name FROM ${schema.files}, fence WHERE dir = $4)`,
    [term.epoch, ...placeOf(path), path],
  );
}

/** The epoch is the first value. */
async function fenced(schema: Schema, change: string, values: unknown[]): Promise<void> {
  const text = `WITH fence AS (SELECT FROM ${schema.writer} WHERE epoch = $1 FOR SHARE), change AS (${change}) SELECT true FROM fence`;
  if ((await schema.run('write', text, values)).length === 0) throw fencedOff(schema.target.root);
}

function placeOf(path: string): [dir: string, name: string] {
  const { dir, base } = posix.parse(path);
  return [dir, base];
}
