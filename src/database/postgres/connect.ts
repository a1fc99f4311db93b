import type { ConnectionOptions } from 'node:tls';
import type { Client } from 'pg';
import type { Address } from '../../config/database-url';
import { messageOf, systemCode } from '../../support/errors';
import type { Target } from './protocol';
import { badOption, tlsFor } from './tls-options';

const CONNECT_TIMEOUT_SECONDS = 5;
const KEEP_ALIVE_MS = 10_000;
const BYTEA = 17;
/** The server has no rule that lets this connection in. */
const NOT_AUTHORIZED = '28000';
const NO_TLS = /does not support SSL/;

/** Stays hex, so that all values of a reply can be decoded into one buffer. */
export class HexValue {
  constructor(readonly digits: string) {}
}

/** Takes the first host that answers. A writer passes over standbys. */
export async function connect(target: Target): Promise<Client> {
  const failures: unknown[] = [];
  for (const address of target.addresses) {
    try {
      return await connectTo(address, target);
    } catch (error) {
      failures.push(explained(error));
    }
  }
  const message = [...new Set(failures.map((error) => messageOf(error) || String(systemCode(error))))].join(
    '; ',
  );
  // A standby beside a host that is down may be about to be promoted, so it is the other that gives the code.
  const decisive = failures.find((error) => systemCode(error) !== 'STANDBY') ?? failures[0];
  throw Object.assign(new Error(message), { code: systemCode(decisive) });
}

/** `pg` gives these no code. */
function explained(error: unknown): unknown {
  const message = messageOf(error);
  if (/client password must be/.test(message)) return badOption('it asks for a password, and none is given');
  return NO_TLS.test(message) ? badOption(message) : error;
}

async function connectTo(address: Address, target: Target): Promise<Client> {
  const tls = tlsFor(address.host, target.parameters);
  return open(address, target, tls?.options).catch((error: unknown) =>
    tls?.isOptional && (NO_TLS.test(messageOf(error)) || systemCode(error) === NOT_AUTHORIZED)
      ? open(address, target, undefined)
      : Promise.reject(error),
  );
}

async function open(address: Address, target: Target, tls: ConnectionOptions | undefined): Promise<Client> {
  const pg = require('pg') as typeof import('pg');
  const { user, password, dbname, options, application_name, connect_timeout } = target.parameters;
  const client = new pg.Client({
    ...address,
    user,
    password,
    database: dbname,
    options,
    // `pg` changes the object that it is given.
    ssl: tls ? { ...tls } : false,
    application_name: target.writerName ?? application_name ?? 'shardkeep',
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  });
  client.setTypeParser(BYTEA, (text: string) => new HexValue(text.slice(2)));
  // The next query reports a lost connection.
  client.on('error', () => {});
  // The limit of `pg` ends at the login, and a server or a pooler may fall silent after that.
  const seconds =
    Number(connect_timeout) > 0 ? Math.min(Number(connect_timeout), 3600) : CONNECT_TIMEOUT_SECONDS;
  const timer = setTimeout(
    () => client.connection.stream.destroy(new Error(`no connection was made in ${seconds} seconds`)),
    1000 * seconds,
  );
  try {
    await client.connect();
    await prepareSession(client, target);
    return client;
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** A plan that was made for an empty table must still use the index, and a commit must still be durable. */
async function prepareSession(client: Client, { writerName, leaseMs }: Target): Promise<void> {
  const { rows } = await client.query<{ is_standby: boolean }>(
    `SELECT pg_is_in_recovery() AS is_standby,
       set_config('enable_seqscan', 'off', false), set_config('enable_bitmapscan', 'off', false),
       set_config('jit', 'off', false), set_config('bytea_output', 'hex', false),
       set_config('default_transaction_isolation', 'read committed', false),
       set_config('lock_timeout', $1, false), set_config('idle_in_transaction_session_timeout', $1, false),
       set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)`,
    [String(leaseMs)],
  );
  if (writerName && rows[0].is_standby) {
    throw Object.assign(new Error('it is a standby, which takes only readers'), { code: 'STANDBY' });
  }
}
