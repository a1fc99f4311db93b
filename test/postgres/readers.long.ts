import { expect } from 'chai';
import { MAX_ROW_BYTES } from '#src/blocks/block-files';
import { Generator, walletsOf } from '#src/generator/generator';
import {
  collect,
  expectAccounts,
  expectSound,
  expectState,
  failure,
  nextEvent,
  seqnos,
} from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { Cluster, describeWithPostgres } from '../support/postgres';
import { startProxy } from '../support/proxy';
import { load, openInline, openStore } from '../support/stores';
import { ACCOUNT, nextTraded, tradedChain } from '../support/transactions';

describeWithPostgres('A reader on PostgreSQL', () => {
  let cluster: Cluster;
  before(async () => (cluster = await Cluster.create()));
  after(() => cluster.destroy());

  it('has each block as soon as the writer has acknowledged it, virtual ones too', async () => {
    const heads = straightChain({ ballast: true });
    const config = { database_url: cluster.newUrl() };
    await using writer = await load(await openInline(config), heads.slice(0, 1));
    await using reader = await openInline(config, { readOnly: true });
    for (const head of heads.slice(1, -1)) {
      await writer.applyBlock(head.bytes);
      await expectState(reader, head);
    }
    await Promise.all([nextEvent(reader, 'save.applied'), writer.applyBlock(heads.at(-1)!.bytes)]);
    await expectState(reader, heads.at(-1)!);
    expect(reader.states()).to.deep.equal(writer.states());
    await expectSound(reader);
  });

  it('has the data and the transactions of a block as soon as it has its state', async () => {
    const heads = tradedChain(9);
    const config = { database_url: cluster.newUrl(), transactions_keep: 'all' };
    await using writer = await load(await openInline(config), heads.slice(0, 1));
    await using reader = await openInline(config, { readOnly: true });
    for (const [nth, { bytes, id, lt, hash }] of heads.slice(1).entries()) {
      await writer.applyBlock(bytes);
      if (nth % 3 === 0) expect((await reader.transactions(ACCOUNT, { lt }))[0].hash).to.equal(hash);
      else if (nth % 3 === 1) expect((await reader.blockTransactions(id))[0].hash).to.equal(hash);
      else expect(await reader.blockStorage.loadBlockData(id)).to.deep.equal(Buffer.from(bytes));
    }
  });

  it('gives no transaction that a later hard fork abandons', async () => {
    const heads = tradedChain(12);
    const fork = nextTraded(new Generator({ seed: 2 }), heads[5], { vertSeqno: 1 });
    const config = { database_url: cluster.newUrl(), transactions_keep: 'all' };
    await using writer = await load(await openInline(config), heads);
    await using reader = await openInline(config, { readOnly: true });
    await writer.blockHandleStorage.setPinned(heads[5].id, true);
    await writer.gc({ keep: 1 });
    await reader.transactions(ACCOUNT, { lt: heads[7].lt });
    await writer.applyBlock(fork.bytes);
    using _state = await reader.openState(fork.id);
    await failure(reader.transactions(ACCOUNT, { lt: heads[7].lt }), 'NOT_INDEXED');
  });

  it("does not take a block's file that GC has removed for damage", async () => {
    const all = straightChain({ ballast: true });
    const large = all.slice(1).find(({ bytes }) => bytes.length > MAX_ROW_BYTES)!;
    // The proxy runs in this thread, so the block must be among the newest, whose look-up does not block it.
    const heads = all.slice(0, all.indexOf(large) + 2);
    const config = { database_url: cluster.newUrl(), store_shard_state_step: 1 };
    await using writer = await load(await openInline(config), heads);
    using proxy = await startProxy(cluster.port);
    const database_url = config.database_url.replace(String(cluster.port), String(proxy.port));
    await using reader = await openInline({ database_url }, { readOnly: true });
    proxy.before = (chunk) => chunk.includes('SELECT content') && writer.gc({ keep: 1, compact: true });
    await failure(reader.blockStorage.loadBlockData(large.id), 'BLOCK_NOT_FOUND');
  });

  it('refuses every change', async () => {
    const heads = straightChain({ blocks: 1 });
    const config = { database_url: cluster.newUrl() };
    await failure(openInline(config, { readOnly: true }), 'STORE_NOT_FOUND');
    await using writer = await load(await openInline(config), heads.slice(0, 1));
    await using reader = await openInline(config, { readOnly: true });
    for (const change of [
      () => reader.applyBlock(heads[1].bytes),
      () => reader.importState(heads[0].bytes),
      () => reader.gc({ keep: 0 }),
      () => reader.subscribe('name'),
      () => reader.backup(tempDir()),
      () => reader.blockHandleStorage.setPinned(heads[0].id, true),
      () => reader.blockStorage.storeBlockData(heads[1].bytes),
    ]) {
      await failure(change, 'READ_ONLY');
    }
    expect(seqnos(writer)).to.deep.equal([0]);
    await failure(openInline({}, { readOnly: true }), 'BAD_ARGUMENT');
  });

  it('says that a state is gone if GC takes it while it is open', async () => {
    const heads = straightChain({ accounts: 300, blocks: 10, touches: 200 });
    const config = { database_url: cluster.newUrl() };
    await using writer = await load(await openInline(config), heads);
    await using reader = await openInline(config, { readOnly: true });
    using direct = await reader.openState(heads[5].id);
    using virtual = await reader.openState(heads[1].id);
    await writer.gc({ keep: 1, compact: true });
    for (const state of [direct, virtual]) {
      const read = await expectAccounts(state, heads[state.id.seqno]).then(
        () => 'right',
        ({ code }) => code,
      );
      expect(read).to.be.oneOf(state === direct ? ['STATE_NOT_FOUND'] : ['right', 'STATE_NOT_FOUND']);
    }
    await expectState(reader, heads[10]);
    expect(seqnos(reader)).to.deep.equal([10]);
  });

  it('fetches pages in batches', async () => {
    const [head] = straightChain({ accounts: 3000, blocks: 0 });
    const database_url = cluster.newUrl();
    await using writer = await load(await openInline({ database_url }), [head]);
    const pages = (await writer.stats()).partitions.reduce((sum, { bytes }) => sum + bytes, 0) / 4096;
    using proxy = await startProxy(cluster.port);
    let queries = 0;
    proxy.decide = (chunk) => ((queries += Number(chunk.includes('cells/'))), 'passes');
    const addresses = walletsOf(head).map(({ id }) => `0:${id}`);

    for (const read of [(state) => state.accounts(addresses), collect]) {
      const config = { database_url: database_url.replace(String(cluster.port), String(proxy.port)) };
      await using reader = await openStore(config, { readOnly: true });
      using state = await reader.openState(head.id);
      queries = 0;
      expect(await read(state)).to.have.length(3000);
      expect(queries).to.be.within(4, pages / 5);
    }
  });
});
