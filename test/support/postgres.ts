// Private PostgreSQL clusters on loopback, from the programs of a package such as Debian's `postgresql`.

import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'pg';

const DEBIAN = '/usr/lib/postgresql';
const BIN = [
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : []).reverse(),
  ...(process.env.PATH ?? '').split(delimiter),
].find((dir) => existsSync(join(dir, 'initdb')));

/** PostgreSQL does not run as root. */
const AS_OWNER = process.getuid?.() === 0 ? ['runuser', '-u', 'postgres', '--'] : [];

export const hasPostgres = BIN !== undefined;

export function describeWithPostgres(title: string, suite: () => void) {
  if (hasPostgres) describe(title, suite);
  else it.skip(`${title} (needs PostgreSQL's initdb)`);
}

const running = new Set<Cluster>();
process.on('exit', () => running.forEach((cluster) => cluster.destroy()));

let nextSchema = 0;

export class Cluster {
  readonly dir = mkdtempSync(join(tmpdir(), 'shardkeep-pg-'));
  readonly data = join(this.dir, 'data');

  private constructor(readonly port: number) {
    if (AS_OWNER.length > 0) execFileSync('chown', ['postgres', this.dir]);
    running.add(this);
  }

  /** Tests that never cut the power need no fsync. */
  static async create(settings = 'fsync = off') {
    const cluster = new Cluster(await freePort());
    await cluster.run(
      'initdb',
      '-A',
      'trust',
      '--locale=C',
      '-U',
      'postgres',
      '--no-sync',
      '-D',
      cluster.data,
    );
    return cluster.configure(settings).start();
  }

  /** A copy of this cluster as it is now. It follows this one, unless it is to stand for a backup. */
  async clone({ follows = true } = {}) {
    const copy = new Cluster(await freePort());
    await this.run(
      'pg_basebackup',
      '-d',
      this.url(),
      '-c',
      'fast',
      '--no-sync',
      '-D',
      copy.data,
      ...(follows ? ['-R'] : []),
    );
    return copy.configure("hot_standby_feedback = on\nsynchronous_standby_names = ''").start();
  }

  url(schema?: string) {
    return `postgres://postgres@127.0.0.1:${this.port}/postgres${schema ? `?schema=${encodeURIComponent(schema)}` : ''}`;
  }

  /** With a schema that nothing has used. */
  newUrl() {
    return this.url(`store ${process.pid}-${nextSchema++}`);
  }

  async sql(text: string, values?: unknown[]) {
    const client = new Client(this.url());
    await client.connect();
    try {
      return (await client.query(text, values)).rows;
    } finally {
      await client.end();
    }
  }

  async waitForStandby() {
    await this.sql("ALTER SYSTEM SET synchronous_standby_names = '*'");
    await this.sql('SELECT pg_reload_conf()');
    while ((await this.sql("SELECT FROM pg_stat_replication WHERE sync_state = 'sync'")).length === 0);
  }

  configure(settings: string) {
    const own = `listen_addresses = '127.0.0.1'\nport = ${this.port}\nunix_socket_directories = ''`;
    appendFileSync(join(this.data, 'postgresql.conf'), `${own}\n${settings}\n`);
    return this;
  }

  async start() {
    await this.run('pg_ctl', '-w', '-D', this.data, '-l', join(this.dir, 'log'), 'start');
    return this;
  }

  crash() {
    return this.run('pg_ctl', '-w', '-D', this.data, '-m', 'immediate', 'stop');
  }

  promote() {
    return this.run('pg_ctl', '-w', '-D', this.data, 'promote');
  }

  destroy() {
    if (!running.delete(this)) return;
    const [program, ...args] = [
      ...AS_OWNER,
      join(BIN!, 'pg_ctl'),
      '-D',
      this.data,
      '-m',
      'immediate',
      'stop',
    ];
    if (existsSync(join(this.data, 'postmaster.pid'))) {
      execFileSync(program, args, { cwd: this.dir, stdio: 'ignore' });
    }
    rmSync(this.dir, { recursive: true, force: true });
  }

  [Symbol.dispose]() {
    this.destroy();
  }

  private run(name: string, ...rest: string[]) {
    const [program, ...args] = [...AS_OWNER, join(BIN!, name), ...rest];
    return promisify(execFile)(program, args, { cwd: this.dir });
  }
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
