import { execFileSync } from 'node:child_process';
import { chownSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { run, runJson, writeBlocks } from '../support/command';
import { expectSound, expectState, failure, nextEvent, seqnos } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { Cluster, describeWithPostgres } from '../support/postgres';
import { load, openInline, openStore, PARTS, QUIET, storeWith } from '../support/stores';

const heads = straightChain({ ballast: true });
const last = heads.at(-1)!;

describeWithPostgres('A store on PostgreSQL', () => {
  let [main, other]: Cluster[] = [];
  before(async () => ([main, other] = await Promise.all([Cluster.create(), Cluster.create()])));
  after(() => [main, other].forEach((cluster) => cluster.destroy()));

  const onTwoServers = () => ({ database_url: main.newUrl(), part_urls: { [PARTS[1]]: other.newUrl() } });
  const tableOf = (url: string, name: string) => `"${new URL(url).searchParams.get('schema')}"."${name}"`;
  async function filled(config: object = onTwoServers(), given = heads) {
    await using storage = await load(await openInline(config), given);
    await expectSound(storage);
    return config as ReturnType<typeof onTwoServers>;
  }

  it('keeps all of itself there, under any name of a schema, through GC and a change of the depth', async () => {
    const config = await filled({ database_url: main.url('a"; DROP TABLE b; /..'), root_dir: tempDir() });
    await CoreStorage.repartition(config, 1);
    {
      await using storage = await openStore(config);
      for (const head of heads) await expectState(storage, head);
      const before = await storage.stats();
      await storage.gc({ keep: 1, compact: true });
      expect((await storage.stats()).blockBytes).to.be.within(1, before.blockBytes / 2);
      await expectState(storage, last);
      await expectSound(storage);
    }
    expect(readdirSync((config as any).root_dir)).to.deep.equal([]);
  });

  it('has one writer, and a standby takes over when that one closes', async () => {
    const config = await filled(onTwoServers(), heads.slice(0, 2));
    const first = await openInline(config);
    await failure(openInline(config), 'STORE_LOCKED');
    await failure(openInline(config, { standby: true, signal: AbortSignal.timeout(300) }), 'ABORTED');
    const standby = openInline(config, { standby: true });
    await first.applyBlock(heads[2].bytes);
    await first.close();
    await using second = await load(await standby, heads.slice(3));
    expect(seqnos(second)).to.have.length(heads.length);
  });

  it('serves the other partitions while one server is down, and saves once it is back', async () => {
    const config = await filled(onTwoServers(), heads.slice(0, 5));
    await using storage = await openInline(config);
    await other.crash();
    const saved = storage.applyBlock(heads[5].bytes);
    await nextEvent(storage, 'part.failed');
    {
      await using reader = await openInline(config, { readOnly: true });
      for (const store of [storage, reader]) {
        using state = await store.openState(heads[0].id);
        expect(await state.account(`0:${'f'.repeat(64)}`)).to.equal(undefined);
        await failure(state.account(`0:${'5'.repeat(64)}`), 'UNAVAILABLE', PARTS[1]);
      }
      await other.start();
      await saved;
      await expectState(reader, heads[5]);
    }
    await expectSound(storage);
  });

  it('refuses by name a server that was restored from an older backup, and repairs it', async () => {
    const config = await filled(onTwoServers(), heads.slice(0, 2));
    using oldPart = await other.clone({ follows: false });
    using oldMain = await main.clone({ follows: false });
    await filled(config, heads.slice(2));
    const moved = (url: string, from: Cluster, to: Cluster) =>
      url.replace(String(from.port), String(to.port));
    const withOldPart = {
      ...config,
      part_urls: { [PARTS[1]]: moved(config.part_urls[PARTS[1]], other, oldPart) },
    };
    const withOldMain = { ...config, database_url: moved(config.database_url, main, oldMain) };
    await Promise.all([
      failure(openInline(withOldPart), 'DATABASE_STALE', PARTS[1], `:${oldPart.port}`),
      failure(openInline(withOldMain, { readOnly: true }), 'DATABASE_STALE', 'journal', `:${oldMain.port}`),
    ]);
    await failure(openInline(withOldMain), 'DATABASE_STALE', 'journal', `:${oldMain.port}`);

    expect(await CoreStorage.repair(withOldPart, { logger: QUIET })).to.deep.include({
      ok: true,
      repaired: [PARTS[1]],
      dropped: [],
    });
    await using storage = await openInline(withOldPart);
    await expectState(storage, last);
  });

  it('finds a changed row and a dropped table, and repairs them', async () => {
    const config = await filled();
    const url = config.database_url;
    await main.sql(
      `UPDATE ${tableOf(url, `cells.0/${PARTS[0]}`)} SET v = set_bit(v, 40, 1 - get_bit(v, 40)) WHERE k LIKE 'cells/%'`,
    );
    {
      await using storage = await openInline(config, { readOnly: true });
      expect((await storage.verify()).faults[0].message).to.include(PARTS[0]);
    }
    await main.sql(`DROP TABLE ${tableOf(url, 'journal')}`);
    await failure(openInline(config), 'DATABASE_MISSING', 'journal');
    const from = [tempFile(heads[0].bytes), writeBlocks(heads.slice(1))];
    expect(await CoreStorage.repair(config, { from, logger: QUIET })).to.deep.include({
      ok: true,
      dropped: [],
    });
    await using storage = await openInline(config);
    await expectState(storage, last);
  });

  it("leaves another store's partition to its writer", async () => {
    const config = await filled(onTwoServers(), heads.slice(0, 2));
    await using owner = await openInline(config);
    await failure(openInline({ ...config, database_url: main.newUrl() }), 'DATABASE_FOREIGN', 'part_urls');
    await expectSound(await load(owner, heads.slice(2)));
  });

  it('is copied from a folder and back, but never over another store', async () => {
    const [dir, back, { database_url, part_urls }] = [await storeWith(heads), tempDir(), onTwoServers()];
    const file = tempFile(JSON.stringify({ part_urls }));
    const there = ['copy', '--db', dir, '--to', database_url, '--to-config', file];
    expect(await runJson(there)).to.deep.equal({ states: heads.length });
    expect((await run(there)).stderr).to.include('not empty');
    expect(await runJson(['copy', '--db', database_url, '--config', file, '--to', back])).to.deep.equal({
      states: heads.length,
    });
    await using storage = await openInline({ root_dir: back });
    for (const head of heads) await expectState(storage, head);
    await expectSound(storage);
  });

  it('takes a password and TLS options, and never shows the password', async () => {
    const secret = 'se/cr@et-word';
    const [cert, key] = ['server.crt', 'server.key'].map((name) => join(other.data, name));
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=DNS:localhost'];
    execFileSync(
      'openssl',
      ['req', '-x509', '-nodes', '-newkey', 'rsa:2048', ...subject, '-out', cert, '-keyout', key],
      { stdio: 'ignore' },
    );
    chownSync(key, statSync(other.data).uid, statSync(other.data).gid);
    await other.sql(`CREATE ROLE keeper LOGIN SUPERUSER PASSWORD '${secret}'`);
    const rules = tempFile(
      'hostssl all keeper 127.0.0.1/32 scram-sha-256\nhost all postgres 127.0.0.1/32 trust\n',
    );
    execFileSync('cp', [rules, join(other.data, 'pg_hba.conf')]);
    await other.configure('ssl = on').crash();
    await other.start();

    const urlOf = (password: string, query = '', port = other.port) =>
      `postgres://keeper:${password}@127.0.0.1:${port}/postgres?${query}`;
    const right = encodeURIComponent(secret);
    await filled({ database_url: urlOf(right, `sslmode=verify-ca&sslrootcert=${cert}`) }, heads.slice(0, 1));
    for (const [database_url, code] of [
      [urlOf(`${right}x`), 'BAD_CONFIG'],
      [urlOf(right, 'sslmode=disable'), 'BAD_CONFIG'],
      [urlOf(right, 'sslmode=verify-full'), 'BAD_CONFIG'],
      [urlOf(right, `sslmode=verify-full&sslrootcert=${cert}`), 'BAD_CONFIG'],
      [urlOf(right, 'sslmode=require', main.port), 'BAD_CONFIG'],
      [urlOf(secret), 'BAD_CONFIG'],
      [urlOf(right).replace('/postgres?', '/absent?'), 'STORE_NOT_FOUND'],
    ] as const) {
      expect((await failure(openInline({ database_url }), code)).message).to.not.include('et-word');
    }
    const outputs = await Promise.all([
      run(['events', '--db', urlOf(right)]),
      run(['stats', '--json', '--db', urlOf(right)]),
      run(['stats', '--json', `--dbb=${urlOf(right)}`]),
      run(['stats', '--config', tempFile(`{"database_url": "${urlOf(right).slice(0, 34)}" oops}`)]),
    ]);
    expect(outputs.map(({ status }) => status)).to.deep.equal([0, 0, 2, 1]);
    expect(JSON.stringify(outputs)).to.not.include('word');
  });
});
