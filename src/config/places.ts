// Where a store lives: in a folder, or on PostgreSQL.

import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { badConfig } from './bad-config';
import { isDatabaseUrl, isMistakenUrl, parseDatabaseUrl, type Server, URL_PARAMETERS } from './database-url';

export const SCRATCH_DIR = 'scratch';

export interface Places {
  /** A folder, or the root of a server. */
  rootDir: string;
  partDirs: ReadonlyMap<string, string>;
  /** Always on the local disk. */
  scratchDir: string;
  /** Empty for a store in a folder. The store's own comes first. */
  servers: Server[];
}

type ByPrefix = Record<string, string>;

export function placesOf(config: {
  root_dir?: string;
  part_dirs?: ByPrefix;
  database_url?: string;
  part_urls?: ByPrefix;
}): Places {
  const { root_dir: dir, part_dirs: dirs = {}, database_url: url, part_urls: urls = {} } = config;
  const folders = [dir ?? '', ...Object.values(dirs)];
  if (folders.some(isMistakenUrl)) {
    throw badConfig('a URL of PostgreSQL starts with postgres:// or postgresql://.');
  }
  if (folders.some(isDatabaseUrl)) {
    throw badConfig('root_dir and part_dirs take folders. A URL goes in database_url or part_urls.');
  }
  if (url === undefined) {
    if (dir === undefined) throw badConfig('root_dir, the folder of the store, is not set.');
    if (Object.keys(urls).length > 0) {
      throw badConfig('part_urls needs database_url. A store in a folder has part_dirs.');
    }
    return {
      ...inFolder(dir),
      partDirs: new Map(Object.entries(dirs).map(([prefix, part]) => [prefix.toLowerCase(), resolve(part)])),
    };
  }

  if (Object.keys(dirs).length > 0) throw badConfig('a store on PostgreSQL has part_urls, not part_dirs.');
  const own = serverOf('database_url', url);
  const parts = Object.entries(urls).map(
    ([prefix, text]) => [prefix.toLowerCase(), serverOf(`part_urls.${prefix}`, text)] as const,
  );
  return {
    rootDir: own.root,
    partDirs: new Map(parts.map(([prefix, { root }]) => [prefix, join(root, 'part', prefix)])),
    // Several processes may have the store open.
    scratchDir: resolve(dir ?? tmpdir(), `shardkeep-${randomUUID()}`),
    servers: [own, ...parts.map(([, server]) => server)],
  };
}

export function inFolder(dir: string): Places {
  return { rootDir: resolve(dir), partDirs: new Map(), scratchDir: resolve(dir, SCRATCH_DIR), servers: [] };
}

function serverOf(key: string, url: string): Server {
  const server = parseDatabaseUrl(url);
  if (server) return server;
  throw badConfig(
    `${key} is not a PostgreSQL URL with a user, password, host, port and database in the usual places. Percent-encode any /, ?, # or % in the password. A schema has 1 to 63 bytes. The parameters are ${URL_PARAMETERS.join(', ')}.`,
  );
}
