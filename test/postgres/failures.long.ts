// A real writer and two real readers on one chain, while things break under them.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import type { CoreStorage, StorageConfig } from 'shardkeep';
import { type Head, walletsOf } from '#src/generator/generator';
import { Random } from '#src/generator/random';
import { start, writeBlocks } from '../support/command';
import { expectSound, expectState, failure, seqnos } from '../support/expect';
import { straightChain } from '../support/histories';
import { Cluster, describeWithPostgres } from '../support/postgres';
import { startProxy } from '../support/proxy';
import { load, openStore, PARTS } from '../support/stores';

const heads = straightChain({ accounts: 400, blocks: 60, touches: 40 });
const KEEP = 6;

function startWriter(config: StorageConfig) {
  const paths = heads.slice(1).map((head) => `${blockDir}/${head.id.rootHash}.boc`);
  const args = [
    '--require',
    'tsx/cjs',
    `${__dirname}/writer.ts`,
    JSON.stringify({ config, paths, keep: KEEP }),
  ];
  const writer = start(process.execPath, args);
  return {
    ...writer,
    reaches: async (seqno: number) =>
      expect(await writer.says(new RegExp(`^saved ${seqno}$`, 'm'), 'stdout')).to.not.equal(null),
    async ended() {
      const { stdout, stderr, status } = await writer.result;
      const numbers = (word: string) =>
        Array.from(stdout.matchAll(new RegExp(`^${word} (\\d+)$`, 'gm')), ([, n]) => Number(n));
      return { status, stderr, found: numbers('found')[0], saved: numbers('saved') };
    },
    [Symbol.dispose]: () => void writer.child.kill('SIGKILL'),
  };
}
let blockDir: string;

/** It reads kept states at random, the oldest most often, because that is the one that GC is about to take. */
async function startReader(config: StorageConfig, seed: number) {
  const storage = await openStore({ ...config, cells_cache_size: 0 }, { readOnly: true });
  const random = new Random(seed);
  let [isStopped, right] = [false, 0];
  async function readOnce() {
    const kept = seqnos(storage);
    const head: Head = heads[random.chance(0.5) ? kept[0] : random.pick(kept)];
    const wallets = walletsOf(head).filter(() => random.chance(0.2));
    using state = await storage.openState(head.id);
    const accounts = await state.accounts(wallets.map(({ id }) => `0:${id}`));
    expect(accounts.map((account) => account?.accountHash)).to.deep.equal(
      wallets.map(({ cell }) => cell.hashHex),
    );
    right++;
  }
  const loop = (async () => {
    while (!isStopped) {
      await readOnce().catch((error) =>
        expect(error.code, error.stack).to.be.oneOf(['STATE_NOT_FOUND', 'UNAVAILABLE']),
      );
      await sleep(10);
    }
  })();
  loop.catch(() => {});
  return {
    async [Symbol.asyncDispose]() {
      await using _storage = storage;
      isStopped = true;
      await loop;
      while (seqnos(storage).at(-1) !== heads.length - 1) await sleep(20);
      await expectState(storage, heads.at(-1)!);
      expect(right).to.be.above(5);
    },
  };
}

async function begin(config: StorageConfig) {
  await (await load(await openStore(config), heads.slice(0, 1))).close();
  return config;
}

async function expectComplete(config: StorageConfig) {
  await using storage: CoreStorage = await openStore(config);
  for (const head of heads.slice(-KEEP)) await expectState(storage, head);
  await expectSound(storage);
}

describeWithPostgres('No acknowledged block is lost and no reader is wrong', () => {
  let [main, other]: Cluster[] = [];
  before(async () => {
    [main, other] = await Promise.all([Cluster.create(), Cluster.create()]);
    blockDir = writeBlocks(heads.slice(1));
  });
  after(() => [main, other].forEach((cluster) => cluster.destroy()));

  const newStore = () =>
    begin({
      database_url: main.newUrl(),
      part_urls: { [PARTS[2]]: other.newUrl() },
      writer_lease_seconds: 2,
    });

  it('when writers are killed, and standbys take over', async () => {
    const config = await newStore();
    await using _one = await startReader(config, 1);
    await using _two = await startReader(config, 2);
    let [writer, acknowledged] = [startWriter(config), 0];
    for (const seqno of [9, 21, 34, 45]) {
      using dying = writer;
      await dying.says(/^found/m, 'stdout');
      writer = startWriter(config);
      await dying.reaches(seqno);
      await sleep(seqno % 17);
      dying.child.kill('SIGKILL');
      const { found, saved } = await dying.ended();
      expect(found).to.be.at.least(acknowledged);
      acknowledged = saved.at(-1)!;
    }
    const { status, stderr, found } = await writer.ended();
    expect([status, found >= acknowledged], stderr).to.deep.equal([0, true]);
    await expectComplete(config);
  });

  it('when a writer is paused past a takeover', async () => {
    const config = await newStore();
    await using _one = await startReader(config, 1);
    await using _two = await startReader(config, 2);
    using paused = startWriter(config);
    await paused.reaches(14);
    paused.child.kill('SIGSTOP');
    using standby = startWriter(config);
    await standby.reaches(30);
    paused.child.kill('SIGCONT');

    const [old, next] = [await paused.ended(), await standby.ended()];
    expect(old.stderr).to.include('STORE_LOCKED');
    expect(next.status, next.stderr).to.equal(0);
    expect(old.saved.at(-1)).to.be.at.most(next.found);
    await expectComplete(config);
  });

  it('when connections are cut before a commit, and before its answer', async () => {
    const config = await begin({ database_url: main.newUrl() });
    using proxy = await startProxy(main.port);
    const [random, cuts] = [new Random(1), { passes: 0, lost: 0, unanswered: 0 }];
    // Each commit deletes one head row and puts the next.
    proxy.decide = (chunk) => {
      const fate =
        /head\/0.*head\/0/s.test(chunk.toString('latin1')) && random.chance(0.1)
          ? random.pick(['lost', 'unanswered'] as const)
          : 'passes';
      cuts[fate]++;
      return fate;
    };
    await using _one = await startReader(config, 1);
    await using _two = await startReader(config, 2);
    using writer = startWriter({
      database_url: config.database_url!.replace(String(main.port), String(proxy.port)),
    });
    const { status, stderr, saved } = await writer.ended();
    expect([status, saved.length], stderr).to.deep.equal([0, heads.length - 1]);
    expect(Math.min(cuts.lost, cuts.unanswered)).to.be.above(5);
    await expectComplete(config);
  });

  it('when the primary fails over to its synchronous standby', async () => {
    using primary = await Cluster.create();
    using standby = await primary.clone();
    await primary.waitForStandby();
    const config = await begin({
      database_url: primary.url().replace(`:${primary.port}`, `:${primary.port},127.0.0.1:${standby.port}`),
    });
    await using _onPrimary = await startReader(config, 1);
    await sleep(100);
    await using _onStandby = await startReader({ database_url: standby.url() }, 2);
    using writer = startWriter(config);
    await writer.reaches(23);
    await primary.crash();
    await standby.promote();
    const { status, stderr, saved } = await writer.ended();
    expect([status, saved.length], stderr).to.deep.equal([0, heads.length - 1]);
    await expectComplete({ database_url: standby.url() });
  });
});

describeWithPostgres('A running writer', () => {
  it('stops, and names the server, if that is promoted without the last commits', async () => {
    using primary = await Cluster.create();
    const config = await begin({ database_url: primary.url() });
    using behind = await primary.clone({ follows: false });
    const database_url = config.database_url!.replace(
      `:${primary.port}`,
      `:${primary.port},127.0.0.1:${behind.port}`,
    );
    await using storage = await load(await openStore({ database_url }), heads.slice(1, 7));
    await primary.crash();
    await failure(storage.applyBlock(heads[7].bytes), 'DATABASE_STALE', `:${behind.port}`);
  });
});
