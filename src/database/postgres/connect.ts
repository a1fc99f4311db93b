import type { Client } from 'pg';
import { messageOf, systemCode } from '../../support/errors';
import type { Target } from './protocol';

const CONNECT_TIMEOUT_SECONDS = 5;
const KEEP_ALIVE_MS = 10_000;
const BYTEA = 17;

/** The variables of libpq that `pg` does not read as libpq does. */
const VARIABLES = {
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  connect_timeout: 'PGCONNECT_TIMEOUT',
};

/** Stays hex, so that all values of a reply can be decoded into one buffer. */
export class HexValue {
  constructor(readonly digits: string) {}
}

/** Takes the first host that answers. A writer passes over standbys. */
export async function connect(target: Target): Promise<Client> {
  const failures: unknown[] = [];
  for (const url of target.urls) {
    try {
      return await connectTo(url, target);
    } catch (error) {
      failures.push(error);
    }
  }
  const message = [...new Set(failures.map((error) => messageOf(error) || String(systemCode(error))))].join(
    '; ',
  );
  throw Object.assign(new Error(message), { code: failures.map(systemCode).find(Boolean) });
}

async function connectTo(url: string, target: Target): Promise<Client> {
  const [address, query] = url.split(/\?(.*)/s);
  const parameters = new URLSearchParams(query);
  for (const [name, variable] of Object.entries(VARIABLES)) {
    if (!parameters.has(name) && process.env[variable]) parameters.set(name, process.env[variable]);
  }
  // Otherwise `pg` gives the modes meanings of its own.
  parameters.set('uselibpqcompat', 'true');
  parameters.set('application_name', target.writerName ?? parameters.get('application_name') ?? 'shardkeep');
  const byDefault = parameters.has('sslrootcert')
    ? 'verify-ca'
    : parameters.has('ssl')
      ? 'verify-full'
      : 'prefer';
  const mode = parameters.get('sslmode') ?? byDefault;
  parameters.delete('ssl');
  if (!['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'].includes(mode)) {
    throw Object.assign(new Error('its sslmode is not one that libpq has'), { code: 'BAD_OPTION' });
  }

  const isOptional = mode === 'prefer' || mode === 'allow';
  const client = await open(address, parameters, isOptional ? 'prefer' : mode).catch((error: unknown) =>
    isOptional && /does not support SSL|pg_hba/.test(messageOf(error))
      ? open(address, parameters, 'disable')
      : Promise.reject(error),
  );
  try {
    await prepareSession(client, target);
    return client;
  } catch (error) {
    void client.end();
    throw error;
  }
}

async function open(address: string, parameters: URLSearchParams, mode: string): Promise<Client> {
  const pg = require('pg') as typeof import('pg');
  parameters.set('sslmode', mode);
  const client = new pg.Client({
    connectionString: `${address}?${parameters.toString()}`,
    connectionTimeoutMillis: 1000 * (Number(parameters.get('connect_timeout')) || CONNECT_TIMEOUT_SECONDS),
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  });
  client.setTypeParser(BYTEA, (text: string) => new HexValue(text.slice(2)));
  // The next query reports a lost connection.
  client.on('error', () => {});
  await client.connect().catch((error: unknown) => {
    client.connection.stream.destroy();
    throw error;
  });
  return client;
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
  if (writerName && rows[0].is_standby) throw new Error('it is a standby, which takes only readers');
}
