import { expect } from 'chai';
import { type BlockId, masterchainId } from '#src/chain/block-id';
import { walletsOf } from '#src/generator/generator';
import { FAULTS } from '#src/generator/loopback/misbehaviour';
import { readNetworkConfig } from '#src/liteclient/network-config';
import { CALL } from '#src/liteclient/tags';
import { ProvenNetwork } from '#src/liteclient/proven-network';
import { expectState, failure } from '../support/expect';
import { signedChain, startNetwork } from '../support/network';
import { load, openSimulated, QUIET } from '../support/stores';

describe('The proven network', () => {
  const { chain, heads } = signedChain(20);
  const idAt = (seqno: number) => chain.masterAt(seqno)!.id;
  const absent = { workchain: 0, id: 'ab'.repeat(32) };

  it('is tested on chains that a store accepts, with their earlier blocks', async () => {
    await using storage = await load(await openSimulated(), [...chain.zerostates, ...heads]);
    await expectState(storage, chain.master);
    using state = await storage.openChain();
    const { lastMcBlocks, prevKeyBlock } = await state.previousBlocks();
    expect([lastMcBlocks[15], prevKeyBlock]).to.deep.equal([idAt(5), idAt(16)]);
  });

  it('proves a head across more key blocks than one reply holds, and reports each', async () => {
    const long = signedChain(41, { keyBlockEvery: 2, touches: 0 }).chain;
    const keyBlocks: BlockId[] = [];
    await using net = await startNetwork(long, [{}], { onKeyBlock: (id) => keyBlocks.push(id) });
    expect(await net.client.head()).to.deep.equal(long.master.id);
    expect(keyBlocks).to.deep.equal(long.keyBlocks.slice(1).map(({ id }) => id));
  });

  for (const seqno of [0, 8, 18]) {
    it(`proves every masterchain block when the config trusts block ${seqno}`, async () => {
      await using net = await startNetwork(chain, [{}, {}], { initBlock: idAt(seqno) });
      for (let at = 0; at <= 20; at++) expect(await net.client.masterBlockId(at)).to.deep.equal(idAt(at));
      expect(net.warnings).to.deep.equal([]);
    });
  }

  it('passes a hard fork only if the config names it', async () => {
    const forked = signedChain(10, { hardForkAt: 5 }).chain;
    await using net = await startNetwork(forked, [{}]);
    expect(await net.client.head()).to.deep.equal(forked.master.id);
    expect(await net.client.masterBlockId(3)).to.deep.equal(forked.masterAt(3)!.id);
    const older = await readNetworkConfig({
      ...net.config,
      validator: { ...net.config.validator, hardforks: [] },
    });
    await using client = new ProvenNetwork(older, { logger: QUIET, patienceMs: 100 });
    await failure(client.head(), 'NETWORK_UNAVAILABLE');
  });

  it('waits for each new block', async () => {
    const growing = signedChain(0).chain;
    await using net = await startNetwork(growing, [{}, {}]);
    for (let after = 0; after < 10; after++) {
      const next = net.client.head({ after });
      setTimeout(() => growing.nextRound(), 5);
      expect(await next).to.deep.equal(growing.master.id);
    }
  });

  it('gives blocks, zerostates and accounts of every shard, and spreads the calls', async () => {
    await using net = await startNetwork(chain, [{}, {}]);
    const { client } = net;
    await client.head();
    const blocks = await Promise.all(heads.map(({ id }) => client.block(id)));
    expect(blocks.map(({ bytes }) => bytes)).to.deep.equal(heads.map(({ bytes }) => bytes));
    expect(Math.min(...net.servers.map(({ queries }) => queries))).to.be.above(heads.length / 4);
    for (const { id, bytes } of chain.zerostates) expect(await client.zerostate(id)).to.deep.equal(bytes);
    for (const head of [chain.masterAt(7)!, ...chain.shardsAt(7)]) {
      for (const { id, cell } of walletsOf(head)) {
        const { shardBlock, account } = await client.account(idAt(7), { workchain: head.id.workchain, id });
        expect([shardBlock, account?.accountHash]).to.deep.equal([head.id, cell.hashHex]);
      }
    }
    expect((await client.account(idAt(7), absent)).account).to.equal(undefined);
  });

  it("blames no server for the caller's mistakes", async () => {
    await using net = await startNetwork(chain, [{}]);
    const { client } = net;
    await failure(client.account(idAt(7), { ...absent, workchain: 5 }), 'BAD_ADDRESS', 'workchain 5');
    await failure(client.sendMessage(Buffer.from('text')), 'MESSAGE_REFUSED', 'no bag of cells');
    expect(await client.guessBlockId(masterchainId(99))).to.equal(undefined);
    expect(await client.prefetch({ ...idAt(3), seqno: 4 })).to.equal(undefined);
    expect((await client.libraries([absent.id])).size).to.equal(0);
    expect(client.servers[0]).to.include({ state: 'ready', failures: 0 });
  });

  it('sends a message to one server', async () => {
    await using net = await startNetwork(chain, [{}, {}]);
    await net.client.sendMessage(heads[0].bytes);
    expect(net.servers.flatMap(({ messages }) => messages)).to.deep.equal([heads[0].bytes]);
  });

  for (const fault of FAULTS) {
    it(`tries again after the fault ${fault}, and does not drop the server`, async () => {
      await using net = await startNetwork(chain, [{}], { timeoutMs: fault === 'stall' ? 300 : undefined });
      await net.client.head();
      net.servers[0].set({ fault });
      const block = net.client.block(idAt(3));
      while (net.client.servers[0].failures === 0) await new Promise((resume) => setTimeout(resume, 2));
      net.servers[0].set({ fault: undefined });
      expect((await block).bytes).to.deep.equal(chain.masterAt(3)!.bytes);
      expect(net.warnings).to.deep.equal([]);
    });
  }

  it('says that a thing is not kept only if every server has forgotten it', async () => {
    await using net = await startNetwork(chain, [{ keepBlocks: 2 }, { keepBlocks: 19 }]);
    expect((await net.client.block(idAt(2))).header.id.seqno).to.equal(2);
    await failure(net.client.block(idAt(1)), 'NOT_KEPT', '-1:8000000000000000:1');
    await failure(net.client.account(idAt(1), absent), 'NOT_KEPT', 'error 602');
  });

  it('is not kept waiting for what is forgotten by a server that is stuck, or by one that refuses', async () => {
    await using net = await startNetwork(chain, [
      { keepBlocks: 2 },
      { lie: 'staleHead' },
      { refusal: { call: CALL.getBlock } },
    ]);
    await failure(net.client.block(idAt(5)), 'NOT_KEPT', '-1:8000000000000000:5');
  });

  it('waits for a server that is catching up, although another has forgotten the block', async () => {
    await using net = await startNetwork(chain, [{ keepBlocks: 2 }, { headSeqno: 1 }]);
    const [, slow] = net.servers;
    // Each try takes two queries, so it gains a block a try, and needs more tries than a stuck server gets.
    const creep = setInterval(() => slow.set({ headSeqno: 1 + Math.floor(slow.queries / 2) }), 1);
    const block = await net.client.block(idAt(9)).finally(() => clearInterval(creep));
    expect(block.bytes).to.deep.equal(chain.masterAt(9)!.bytes);
  });

  it('gives the only server that keeps a block the time to connect again', async () => {
    await using net = await startNetwork(chain, [{ keepBlocks: 2 }, {}]);
    await net.client.head();
    net.servers[1].set({ fault: 'disconnect' });
    const account = net.client.account(idAt(5), absent);
    const hasFailedTwice = async () => {
      while (net.client.servers[1].failures < 2) await new Promise((resume) => setTimeout(resume, 2));
    };
    await Promise.race([account, hasFailedTwice()]);
    net.servers[1].set({ fault: undefined });
    expect((await account).account).to.equal(undefined);
  });

  it('takes a lower head if the servers with higher ones are slow to fail at proving them', async () => {
    const refusal = { call: CALL.getBlockProof, delayMs: 2100 };
    await using net = await startNetwork(chain, [{ refusal }, { refusal }, { headSeqno: 10 }]);
    expect(await net.client.head()).to.deep.equal(idAt(10));
  });

  for (const [what, initBlock] of [
    ['is not of the chain', { ...idAt(8), rootHash: 'ab'.repeat(32) }],
    ['is above every head', { ...idAt(8), seqno: 9000 }],
  ] as const) {
    it(`says why it waits if the trusted block ${what}`, async () => {
      await using net = await startNetwork(chain, [{}], { initBlock });
      const stop = new AbortController();
      const head = net.client.head({ signal: stop.signal });
      while (net.warnings.length === 0) {
        await Promise.race([head, new Promise((wake) => setTimeout(wake, 5))]);
      }
      stop.abort();
      await failure(head, 'ABORTED');
      expect(net.warnings).to.have.length(1);
      expect(net.warnings[0]).to.include(`:${initBlock.seqno}`).and.include('init_block');
    });
  }

  it('waits for a server that is behind, and does not take that for forgetting', async () => {
    await using net = await startNetwork(chain, [{ headSeqno: 2 }]);
    const block = net.client.block(idAt(20));
    while (net.servers[0].queries < 6) await new Promise((resume) => setTimeout(resume, 5));
    net.servers[0].set({ headSeqno: undefined });
    expect((await block).bytes).to.deep.equal(chain.master.bytes);
  });

  it('refuses the servers of another network', async () => {
    await using net = await startNetwork(signedChain(1, { seed: 2 }).chain, [{}]);
    const config = { ...(await readNetworkConfig(net.config)), zerostate: idAt(0), trustedBlock: idAt(0) };
    await using client = new ProvenNetwork(config, { logger: QUIET });
    await failure(client.head(), 'WRONG_NETWORK', net.servers[0].name);
  });

  it('ends a wait on the signal and on close', async () => {
    await using net = await startNetwork(chain, [{}]);
    await failure(net.client.head({ after: 20, signal: AbortSignal.timeout(20) }), 'ABORTED');
    const waiting = net.client.head({ after: 20 });
    await net.client.close();
    await failure(waiting, 'CLOSED');
  });

  it('holds requests back to keep to the rate limit', async () => {
    await using net = await startNetwork(chain, [{}], { requestsPerSecond: 0.001 });
    await failure(net.client.block(idAt(3), AbortSignal.timeout(200)), 'ABORTED');
    expect(net.servers[0].queries).to.be.below(2);
  });
});
