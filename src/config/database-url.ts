// A PostgreSQL URL as libpq writes it, with `schema` added. It may have several hosts, of which the first that will do
// is used. `pg` never sees it, because it reads several parts otherwise than libpq and passes over those it does not know.

import { userInfo } from 'node:os';

/** What may follow the `?`, each with the variable that stands in for it. */
const VARIABLES = {
  schema: undefined,
  host: 'PGHOST',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: undefined,
  connect_timeout: 'PGCONNECT_TIMEOUT',
  application_name: 'PGAPPNAME',
  options: 'PGOPTIONS',
};

export const URL_PARAMETERS = Object.keys(VARIABLES);
export type UrlParameters = Partial<Record<keyof typeof VARIABLES, string>>;

export interface Address {
  /** A name, an IP address, or the folder of a socket. */
  host: string;
  port: number;
}

/** Where a store, or a partition of one, lives. */
export interface Server {
  /** Stands for its schema in paths and messages. It has no user name and no password. */
  root: string;
  schema: string;
  addresses: Address[];
  parameters: UrlParameters;
}

const DEFAULT_SCHEMA = 'shardkeep';
/** PostgreSQL cuts a longer name without a word. */
const MAX_NAME_BYTES = 63;
const ROOT_PREFIX = 'postgres:';
const DEFAULT_PORT = 5432;
const HOST = /^(?:\[([\da-f:.]+)\]|([\w.%-]*))(?::(\d{1,5}))?$/i;
const PARTS = /^postgres(?:ql)?:\/\/([^/?#]*@)?([^/?#@]*)(\/[^/?#@]*)?(\?[^#]*)?$/i;

export function isDatabaseUrl(text: string): boolean {
  return /^\s*postgres(ql)?:/i.test(text);
}

/** Other tools' ways to name a database. As a folder, it would put the password in a name on the disk. */
export function isMistakenUrl(text: string): boolean {
  return (
    /^\s*(jdbc:postgres|(postgres|pg|psql)[\w+]*:\/\/)|(^|\s)password=/i.test(text) && !isDatabaseUrl(text)
  );
}

/** A path on a disk is absolute, so it never starts like this. */
export function isOnServer(path: string): boolean {
  return path.startsWith(ROOT_PREFIX);
}

/** Undefined if it is malformed. Nothing of such a URL may be shown, since any part of it could be the password. */
export function parseDatabaseUrl(text: string): Server | undefined {
  const given = parametersIn(text.trim());
  if (!given) return undefined;
  const parameters: UrlParameters = {};
  for (const [name, variable] of Object.entries(VARIABLES) as [keyof UrlParameters, string?][]) {
    parameters[name] = given[name] || (variable && process.env[variable]) || undefined;
  }
  parameters.user ??= process.env.USER || userInfo().username;
  parameters.dbname ??= parameters.user;

  const schema = given.schema ?? DEFAULT_SCHEMA;
  const addresses = addressesOf(parameters);
  if (!addresses || schema === '' || Buffer.byteLength(schema) > MAX_NAME_BYTES) return undefined;
  const place = addresses.map(({ host, port }) => `${host.includes(':') ? `[${host}]` : host}:${port}`);
  const root = ROOT_PREFIX + [place.join(), parameters.dbname, schema].map(asPathSegment).join('/');
  return { root, schema, addresses, parameters };
}

/** As in libpq, what follows the `?` wins over the other parts, and a plus sign is not a space. */
function parametersIn(url: string): UrlParameters | undefined {
  const [, login = '', hosts, database = '', query = ''] = PARTS.exec(url) ?? [];
  const places = hosts?.split(',').map((host) => HOST.exec(host));
  if (!places?.every((place) => place !== null)) return undefined;
  const [user, password = ''] = login.slice(0, -1).split(/:(.*)/s);
  const hasPort = places.some(([, , , port]) => port);
  const pairs = [
    ['user', user],
    ['password', password],
    ['host', places.map(([, ipv6, name]) => ipv6 ?? name).join()],
    ['port', hasPort ? places.map(([, , , port]) => port).join() : ''],
    ['dbname', database.slice(1)],
    ...(query.slice(1).match(/[^&]+/g) ?? []).map((pair) =>
      (pair === 'ssl=true' ? 'sslmode=verify-full' : pair).split(/=(.*)/s),
    ),
  ];
  // A misspelt name must not lead to another schema, or to a connection that checks no certificate.
  if (pairs.some(([name, value]) => !URL_PARAMETERS.includes(name) || value === undefined)) return undefined;
  try {
    const decoded = pairs.map(([name, value]) => [name, decodeURIComponent(value)]);
    return decoded.some(([, value]) => value.includes('\0')) ? undefined : Object.fromEntries(decoded);
  } catch {
    return undefined;
  }
}

/** There is one port for all hosts, or one for each. */
function addressesOf({ host = '', port = '' }: UrlParameters): Address[] | undefined {
  const [hosts, ports] = [host.split(','), port.split(',')];
  if (ports.length > 1 && ports.length !== hosts.length) return undefined;
  if (!ports.every((text) => /^([1-9]\d*)?$/.test(text) && Number(text) < 2 ** 16)) return undefined;
  return hosts.map((name, nth) => ({
    host: name || 'localhost',
    port: Number(ports[nth] ?? ports[0]) || DEFAULT_PORT,
  }));
}

function asPathSegment(name: string): string {
  return name.replace(/[/\\]|^\./g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}
