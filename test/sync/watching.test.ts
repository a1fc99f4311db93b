import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { checkAccountProof, CoreStorage } from 'shardkeep';
import { startSync } from 'shardkeep/network';
import { CALL } from '#src/liteclient/tags';
import { collect, expectSound, failure } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { signedChain } from '../support/network';
import { load, openInline, openStore, QUIET } from '../support/stores';
import { addressesOf, expectWatched, reaches, serveChain, statusWhere, syncUntil } from '../support/sync';

const BUSY = { accounts: 40, touches: 6, deployShare: 0.25, deleteShare: 0.15, oddities: true };
const ABSENT = `0:${'5a'.repeat(32)}`;

/** Every other account that the chain ever has, and one that it never has. */
function chainAndList(rounds: number, options = {}) {
  const { chain, heads } = signedChain(rounds, { ...BUSY, ...options });
  const all = [...new Set(addressesOf(...heads))].sort();
  const watch = [ABSENT, ...all.filter((_, nth) => nth % 2 === 0)];
  return { chain, watch, others: all.filter((_, nth) => nth % 2 === 1) };
}

async function changesBetween(storage: CoreStorage, from: number, to: number) {
  using before = await storage.openChain(from);
  using after = await storage.openChain(to);
  return await collect(storage.diff(before, after));
}

describe('A watching store', () => {
  for (const seed of [1, 2, 3]) {
    it(`has its accounts at every block, through deploys, deletions, splits and merges (seed ${seed})`, async () => {
      const { chain, watch } = chainAndList(18, { seed, prunesNested: seed === 3 });
      await using served = await serveChain(chain);
      await using storage = await (seed === 1 ? openStore() : openInline());
      await syncUntil(storage, { network: served.network, watch, from: 2, until: 18 });
      for (let seqno = 2; seqno <= 18; seqno++) await expectWatched(storage, chain, seqno, watch);
      await expectSound(storage);
      await storage.gc({ keep: 1 });
      await expectWatched(storage, chain, 18, watch);
      await expectSound(storage);
    });
  }

  describe('of some accounts', () => {
    const { chain, watch, others } = chainAndList(8);
    let served: Awaited<ReturnType<typeof serveChain>>;
    let storage: Awaited<ReturnType<typeof openInline>>;
    before(async () => {
      served = await serveChain(chain);
      storage = await openInline();
      await syncUntil(storage, { network: served.network, watch, from: 2, until: 8 });
    });
    after(async () => {
      await storage.close();
      await served[Symbol.asyncDispose]();
    });

    it('gives an error for whatever it cannot know', async () => {
      using state = await storage.openChain();
      for (const address of others) await failure(state.account(address), 'NOT_WATCHED', address);
      await failure(collect(state), 'NOT_WATCHED');
      using shard = await storage.openState(chain.shards[0].id);
      await failure(collect(shard), 'NOT_WATCHED');
      await failure(shard.export(tempFile('')), 'NOT_WATCHED');
      await failure(shard.root.toCell(), 'NOT_WATCHED');
    });

    it('proves its accounts, and an absence, from the masterchain block', async () => {
      using state = await storage.openChain();
      for (const address of watch) {
        const account = checkAccountProof(await state.proveAccount(address), address, chain.master.id);
        expect(account?.balance).to.equal((await state.account(address))?.balance);
      }
      expect(await state.config()).to.not.equal(undefined);
      expect((await state.previousBlocks()).lastMcBlocks[0].seqno).to.equal(8);
    });

    it('has the differences of a full store, for its accounts', async () => {
      await using full = await openInline();
      await syncUntil(full, { network: served.network, until: 8 });
      const changes = async (store: typeof storage) =>
        (await changesBetween(store, 2, 8)).map(({ rawAddress, change }) => [rawAddress, change]);
      const expected = (await changes(full)).filter(([address]) => watch.includes(address));
      expect(expected.length).to.be.above(10);
      expect(await changes(storage)).to.deep.equal(expected);
    });

    it('refuses whole states and block files', async () => {
      await failure(storage.importState(chain.zerostates[1].bytes), 'NOT_WATCHED');
      await failure(load(storage, chain.nextRound()), 'NOT_WATCHED');
      await expectSound(storage);
    });
  });

  it('takes and drops addresses while it runs, and keeps its list over a restart', async () => {
    const { chain, watch, others } = chainAndList(3);
    await using served = await serveChain(chain);
    const root_dir = tempDir();
    const [dropped, ...kept] = [others[0], ...watch, ...others.slice(1)];
    {
      await using storage = await openInline({ root_dir });
      await using sync = await startSync(storage, { network: served.network, watch, from: 2 });
      await reaches(sync, 3);
      await sync.watch(others);
      await expectWatched(storage, chain, 3, [...watch, ...others]);
      chain.nextRound();
      await reaches(sync, 4);
      await sync.unwatch([dropped]);
      using state = await storage.openChain();
      await failure(state.account(dropped), 'NOT_WATCHED');
      await expectSound(storage);
    }
    chain.nextRound();
    await using storage = await openInline({ root_dir });
    await syncUntil(storage, { network: served.network, until: 5 });
    await expectWatched(storage, chain, 5, kept);
    await expectSound(storage);
  });

  it('fills the shard states that an interrupted run left ahead of its masterchain', async () => {
    const { chain, watch, others } = chainAndList(12);
    await using served = await serveChain(chain, { refusal: { call: CALL.getConfigAll } });
    await using storage = await openInline();
    // With no configuration, the first run waits between its shards and their masterchain block.
    const first = await startSync(storage, { network: served.network, watch, from: 8 });
    const shards = chain.shardsAt(8).length;
    await statusWhere(first, () => storage.states().length >= shards);
    await first.stop();

    served.servers[0].set({ refusal: undefined });
    const all = [...watch, ...others];
    await syncUntil(storage, { network: served.network, watch: all, from: 2, until: 12 });
    for (let seqno = 2; seqno <= 12; seqno++) await expectWatched(storage, chain, seqno, all);
    await expectSound(storage);
  });

  it('fetches its accounts again after a long outage, and tells subscribers of the gap', async () => {
    const { chain, watch } = chainAndList(40);
    await using served = await serveChain(chain, { headSeqno: 3 });
    await using storage = await openInline();
    await syncUntil(storage, { network: served.network, watch, from: 2, until: 3 });
    for await (const step of storage.subscribe('reader')) {
      await step.ack();
      if (step.block.seqno === 3) break;
    }
    served.servers[0].set({ headSeqno: undefined, keepBlocks: 4 });
    await syncUntil(storage, { network: served.network, until: 40 });
    await expectWatched(storage, chain, 40, watch);

    const expected = await changesBetween(storage, 3, 40);
    expect(expected.length).to.be.above(10);
    for await (const step of storage.subscribe('reader')) {
      expect([step.block.seqno, step.gap]).to.deep.equal([40, { first: 4, last: 39 }]);
      expect((await collect(step.changes())).map(({ rawAddress }) => rawAddress)).to.have.members(
        expected.map(({ rawAddress }) => rawAddress),
      );
      break;
    }
    await expectSound(storage);
  });

  for (const lie of ['prunedAccount', 'hiddenAccount', 'wrongAccount'] as const) {
    it(`stores nothing from a server that tells the lie ${lie}`, async () => {
      const { chain } = signedChain(3);
      await using served = await serveChain(chain, { lie });
      await using storage = await openInline();
      const watch = addressesOf(...chain.shards);
      await failure(syncUntil(storage, { network: served.network, watch }), 'NO_HONEST_SERVER');
      expect(storage.states()).to.deep.equal([]);
    });
  }

  it('is backed up, and repaired, with its list', async () => {
    const { chain, watch } = chainAndList(5);
    await using served = await serveChain(chain);
    const root_dir = join(tempDir(), 'copy');
    {
      await using storage = await openInline();
      await syncUntil(storage, { network: served.network, watch, from: 2, until: 4 });
      await storage.backup(root_dir);
    }
    rmSync(join(root_dir, 'journal'), { recursive: true });
    expect(await CoreStorage.repair({ root_dir }, { logger: QUIET })).to.include({ ok: true });
    await using storage = await openInline({ root_dir });
    await syncUntil(storage, { network: served.network, until: 5 });
    for (const seqno of [2, 5]) await expectWatched(storage, chain, seqno, watch);
    await expectSound(storage);
  });
});
