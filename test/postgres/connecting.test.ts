import { execFile } from 'node:child_process';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { failure } from '../support/expect';
import { tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { Cluster, describeWithPostgres } from '../support/postgres';
import { startProxy } from '../support/proxy';
import { load, openInline } from '../support/stores';

const heads = straightChain({ blocks: 1 });

describeWithPostgres('Connecting to PostgreSQL', () => {
  let cluster: Cluster;
  const urlOf = (login: string, query = '') =>
    `postgres://${login}@127.0.0.1:${cluster.port}/postgres?${query}`;

  before(async () => {
    cluster = await Cluster.create();
    await cluster.sql("CREATE ROLE guarded LOGIN SUPERUSER PASSWORD 'secret'");
    const rules = join(cluster.data, 'pg_hba.conf');
    writeFileSync(rules, `host all guarded 127.0.0.1/32 scram-sha-256\n${readFileSync(rules, 'utf8')}`);
    await cluster.configure(`unix_socket_directories = '${cluster.dir}'`).crash();
    await cluster.start();
    await (await load(await openInline({ database_url: cluster.url() }), heads)).close();
  });
  after(() => cluster.destroy());

  it("needs no TLS through a socket's folder", async () => {
    const database_url = `postgres://postgres@${encodeURIComponent(cluster.dir)}:${cluster.port}?sslmode=require`;
    await using reader = await openInline({ database_url }, { readOnly: true });
    expect(reader.states()).to.have.length(heads.length);
  });

  it('says that a password is missing, and takes one from a file without a word', async () => {
    await failure(openInline({ database_url: urlOf('guarded') }), 'BAD_CONFIG', 'asks for a password');
    const PGPASSFILE = tempFile('*:*:*:guarded:secret\n');
    chmodSync(PGPASSFILE, 0o600);
    const command = [join(__dirname, '../../dist/src/cli/main.js'), 'states', '--db', urlOf('guarded')];
    const env = { ...process.env, PGPASSFILE };
    expect((await promisify(execFile)(process.execPath, command, { env })).stderr).to.equal('');
  });

  it('gives up on a server that falls silent after the login, whatever its names are', async () => {
    using proxy = await startProxy(cluster.port);
    proxy.decide = (chunk) => (chunk.includes('pg_is_in_recovery') ? 'swallowed' : 'passes');
    const database_url = `postgres://postgres@127.0.0.1:${proxy.port}?connect_timeout=1&schema=standby`;
    await failure(openInline({ database_url }), 'UNAVAILABLE', 'no connection was made');
  });
});
