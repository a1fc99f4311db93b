// A PostgreSQL URL as libpq writes it, with `schema` added. It may have several hosts, of which the first that will do
// is used.

import { userInfo } from 'node:os';

/** Where a store, or a partition of one, lives. */
export interface Server {
  /** Stands for its schema in paths and messages. It has no user name and no password. */
  root: string;
  schema: string;
  /** One for each host. */
  urls: string[];
}

const DEFAULT_SCHEMA = 'shardkeep';
/** PostgreSQL cuts a longer name without a word. */
const MAX_NAME_BYTES = 63;
const ROOT_PREFIX = 'postgres:';
const PARTS = /^postgres(?:ql)?:\/\/([^/?#]*@)?([^/?#@]*)(\/[^/?#@]*)?(\?[^#]*)?$/i;

export function isDatabaseUrl(text: string): boolean {
  return /^\s*postgres(ql)?:/i.test(text);
}

/** A path on a disk is absolute, so it never starts like this. */
export function isOnServer(path: string): boolean {
  return path.startsWith(ROOT_PREFIX);
}

/** Undefined if it is malformed. Nothing of such a URL may be shown, since any part of it could be the password. */
export function parseDatabaseUrl(text: string): Server | undefined {
  const [, user = '', hosts, database = '/', query = ''] = PARTS.exec(text.trim()) ?? [];
  if (hosts === undefined) return undefined;
  const parameters = new URLSearchParams(query);
  const schema = parameters.get('schema') ?? DEFAULT_SCHEMA;
  if (!/^[^\0]+$/.test(schema) || Buffer.byteLength(schema) > MAX_NAME_BYTES) return undefined;
  if (!hosts.split(',').every((host) => /^(\[[\da-f:.]+\]|[\w.%-]*)(:\d{1,5})?$/i.test(host))) {
    return undefined;
  }

  const { env } = process;
  const place =
    hosts ||
    `${parameters.get('host') ?? env.PGHOST ?? 'localhost'}:${parameters.get('port') ?? env.PGPORT ?? 5432}`;
  const name =
    database.slice(1) || env.PGDATABASE || user.split(/[:@]/)[0] || env.PGUSER || userInfo().username;
  return {
    root: ROOT_PREFIX + [place, name, schema].map(asPathSegment).join('/'),
    schema,
    urls: hosts.split(',').map((host) => `postgres://${user}${host}${database}${query}`),
  };
}

function asPathSegment(name: string): string {
  return name.replace(/[/\\]|^\./g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}
