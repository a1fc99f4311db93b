import { expect } from 'chai';
import { startSync } from 'shardkeep/network';
import { globalConfigOf } from '#src/generator/loopback/global-config';
import { serialize } from '#src/generator/serialize';
import { expectSound, expectState, failure, recordEvents } from '../support/expect';
import { tempDir } from '../support/folders';
import { signedChain } from '../support/network';
import { load, openInline } from '../support/stores';
import { reaches, serveChain, statusWhere, syncUntil } from '../support/sync';

describe('A sync in full', () => {
  const { chain, heads } = signedChain(18, { oddities: true, touches: 4 });

  it('goes from the zerostates across splits, merges and key blocks', async () => {
    await using served = await serveChain(chain, {}, {});
    await using storage = await openInline();
    const report = await syncUntil(storage, { network: served.network, until: 18 });
    expect(report).to.deep.equal({ mcBlock: chain.master.id, applied: heads.length });
    for (const head of heads) await expectState(storage, head);
    await expectSound(storage);
  });

  it('goes on from imported states, and after a restart from the key block that it proved', async () => {
    await using served = await serveChain(chain);
    const root_dir = tempDir();
    {
      await using storage = await openInline({ root_dir });
      for (const { state } of [chain.masterAt(4)!, ...chain.shardsAt(4)]) {
        await storage.importState(serialize(state));
      }
      await syncUntil(storage, { network: served.network, until: 10 });
      using newest = await storage.openChain();
      expect(newest.mcBlock.seqno).to.equal(10);
    }
    await using storage = await openInline({ root_dir });
    const events = recordEvents(storage);
    await syncUntil(storage, { network: served.network, until: 18, keep: 1 });
    expect(events.filter(({ type }) => type === 'network.proved')).to.deep.equal([]);
    for (const head of [chain.master, ...chain.shards]) await expectState(storage, head);
    expect(storage.states().length).to.be.below(10);
  });

  it('leaves a branch, and the key block that it proved there, when the config names a hard fork', async () => {
    const { chain: forked } = signedChain(12, { oddities: true, touches: 4, hardForkAt: 5 });
    await using before = await serveChain(chain, { headSeqno: 10 });
    await using after = await serveChain(forked);
    await using storage = await openInline();
    await syncUntil(storage, { network: before.network, until: 10 });
    await syncUntil(storage, { network: after.network, until: 12 });
    for (const head of [forked.master, ...forked.shards]) await expectState(storage, head);
    using atKeyBlock = await storage.openChain(8);
    expect(atKeyBlock.mcBlock).to.deep.equal(forked.masterAt(8)!.id);
  });

  it('fetches the shard blocks that a stored masterchain block lacks', async () => {
    await using served = await serveChain(chain);
    await using storage = await openInline();
    await load(storage, [...chain.zerostates, ...[1, 2, 3, 4].map((seqno) => chain.masterAt(seqno)!)]);
    await syncUntil(storage, { network: served.network, until: 4 });
    for (const head of chain.shardsAt(4)) await expectState(storage, head);
  });

  it('follows a chain that grows, through an outage of its server, until it is stopped', async () => {
    const { chain: live } = signedChain(2, { timeOf: () => Date.now() / 1000 });
    await using served = await serveChain(live);
    await using storage = await openInline();
    const sync = await startSync(storage, { network: served.network });
    await reaches(sync, 2);
    await failure(startSync(storage, { network: served.network }), 'BUSY');
    served.servers[0].set({ fault: 'disconnect' });
    live.nextRound();
    await statusWhere(sync, ({ servers }) => servers[0].state === 'down');
    live.nextRound();
    served.servers[0].set({ fault: undefined });
    expect(await reaches(sync, 4)).to.include({ lagBlocks: 0, isStale: false });
    expect((await sync.stop()).mcBlock).to.deep.equal(live.master.id);
    expect(sync.status.state).to.equal('stopped');
  });

  it('says that an old head is stale, and ends when its store closes', async () => {
    await using served = await serveChain(chain, { headSeqno: 2 });
    const storage = await openInline();
    const sync = await startSync(storage, { network: served.network });
    expect((await statusWhere(sync, ({ isStale }) => isStale)).ageSeconds).to.be.above(86_400);
    await storage.close();
    expect((await sync.done).mcBlock!.seqno).to.equal(2);
  });

  for (const lie of ['tooLittleWeight', 'otherCandidate', 'brokenLink', 'wrongBlock'] as const) {
    it(`stores no block from a server that tells the lie ${lie}, and gets them from an honest one`, async () => {
      await using served = await serveChain(chain, { lie }, {});
      await using storage = await openInline();
      await load(storage, chain.zerostates);
      const network = globalConfigOf(chain, served.servers.slice(0, 1));
      await failure(syncUntil(storage, { network }), 'NO_HONEST_SERVER', served.servers[0].name);
      expect(storage.states()).to.have.length(2);
      await syncUntil(storage, { network: served.network, until: 3 });
      await expectState(storage, chain.masterAt(3)!);
    });
  }

  it('explains the two ways when the config trusts a later block', async () => {
    await using served = await serveChain(chain);
    await using storage = await openInline();
    const network = globalConfigOf(chain, served.servers, chain.masterAt(8)!.id);
    await failure(syncUntil(storage, { network }), 'STATE_NOT_FOUND', '--watch', 'import');
  });

  it('stops with a coded error when no server keeps the next block', async () => {
    await using served = await serveChain(chain, { keepBlocks: 1 });
    await using storage = await openInline();
    await load(storage, chain.zerostates);
    await failure(syncUntil(storage, { network: served.network }), 'NOT_KEPT');
  });

  it("refuses another network's config, and wrong options", async () => {
    await using served = await serveChain(signedChain(1, { seed: 2 }).chain);
    await using storage = await openInline();
    await load(storage, chain.zerostates);
    const { network } = served;
    await failure(startSync(storage, { network }), 'WRONG_NETWORK');
    await failure(startSync(storage, {} as any), 'BAD_ARGUMENT', 'network');
    await failure(startSync(storage, { network, from: 5, until: 4 }), 'BAD_ARGUMENT');
  });
});
