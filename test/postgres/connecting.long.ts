import { execFile } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { deferred } from '#src/support/promises';
import { COMMAND, run } from '../support/command';
import { failure } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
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
    const command = [COMMAND, 'states', '--db', urlOf('guarded')];
    const env = { ...process.env, PGPASSFILE };
    expect((await promisify(execFile)(process.execPath, command, { env })).stderr).to.equal('');
  });

  it('gives up on a server that falls silent after the login, whatever its names are', async () => {
    using proxy = await startProxy(cluster.port);
    proxy.decide = (chunk) => (chunk.includes('pg_is_in_recovery') ? 'swallowed' : 'passes');
    const database_url = `postgres://postgres@127.0.0.1:${proxy.port}?connect_timeout=1&schema=standby`;
    await failure(openInline({ database_url }), 'UNAVAILABLE', 'no connection was made');
  });

  it('shows no password that has quotes or spaces, or that is in a mistaken URL', async () => {
    const cwd = tempDir();
    const state = tempFile(heads[0].bytes);
    for (const args of [
      ['stats', `--dbb=${urlOf("u:it's a secret")}`],
      ['stats', `--dbb=${urlOf('u', "password=it's a secret")}`],
      ['import', state, '--db', urlOf('u:secret').replace('postgres', 'postgress')],
      ['import', state, '--db', 'host=127.0.0.1 password=secret'],
    ]) {
      const { status, stdout, stderr } = await run([...args, '--json'], { cwd });
      expect(status).to.not.equal(0);
      expect(stdout + stderr).to.not.include('secret');
    }
    expect(readdirSync(cwd)).to.deep.equal([]);
  });

  it('tells a role which rights it lacks, and does not let it stand by', async () => {
    const config = { database_url: urlOf('viewer') };
    await cluster.sql('CREATE ROLE viewer LOGIN');
    await failure(openInline(config, { readOnly: true }), 'BAD_CONFIG', 'USAGE');
    await cluster.sql(
      'GRANT USAGE ON SCHEMA shardkeep TO viewer; GRANT SELECT ON ALL TABLES IN SCHEMA shardkeep TO viewer',
    );
    await using reader = await openInline(config, { readOnly: true });
    expect(reader.states()).to.have.length(heads.length);
    await failure(openInline(config, { standby: true }), 'BAD_CONFIG', 'permission denied');
    await failure(openInline({ database_url: urlOf('viewer', 'schema=new') }), 'BAD_CONFIG', 'create');
  });

  it('has a standby say that it waits for the server, and not for a writer', async () => {
    using proxy = await startProxy(cluster.port);
    proxy.decide = (chunk) => (chunk.includes('pg_try_advisory_lock') ? 'lost' : 'passes');
    const said = deferred<string>();
    const say = (message: string) => said.resolve(message);
    const logger = { info: say, warn: say };
    const database_url = `postgres://postgres@127.0.0.1:${proxy.port}`;
    const opening = openInline({ database_url }, { standby: true, logger });
    const message = await said.promise;
    proxy.decide = () => 'passes';
    await (await opening).close();
    expect(message).to.include('cannot be used');
  });
});
