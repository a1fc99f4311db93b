import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Address, beginCell, Cell, Dictionary, toNano } from '@ton/core';
import { type Blockchain, createShardAccount, internal } from '@ton/sandbox';
import { expect } from 'chai';
import { NetworkFork, type NetworkForkOptions, StateFork } from 'shardkeep/sandbox';
import { parseBlockId } from '#src/chain/block-id';
import { cell } from '#src/generator/builder';
import { walletsOf } from '#src/generator/generator';
import type { PlainCell } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { getConfigAll, readReply } from '#src/liteclient/calls';
import { ForkCache } from '#src/sandbox/fork-cache';
import { provedPreviousBlocks } from '#src/sandbox/proved-blocks';
import { checkConfigProof } from '#src/trust/master-state';
import { failure } from '../support/expect';
import { describeWithSamples, tempDir, tempFile } from '../support/folders';
import { signedChain, startNetwork } from '../support/network';
import { expectedOf, privateNet, startReplay } from '../support/replay';
import { load, openSimulated, QUIET } from '../support/stores';

const STRANGER = Address.parseRaw(`0:${'7'.repeat(64)}`);
const gift = (to: Address) => internal({ from: STRANGER, to, value: toNano(5), bounce: false });
/** With no server in the config, whatever needs one fails at once. */
const offline = (config: object) => ({ ...config, liteservers: [] });
const filesIn = (dir: string) =>
  readdirSync(dir, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.includes('.'))
    .map((name) => join(dir, name));

async function inFork<T>(options: NetworkForkOptions, task: (blockchain: Blockchain) => Promise<T>) {
  using fork = await NetworkFork.open({ logger: QUIET, ...options });
  return await task(await fork.createBlockchain());
}

describe('A sandbox fork of the network', () => {
  const { chain, heads } = signedChain(10, { accounts: 6 });
  const wallets = chain.shards.flatMap(walletsOf);
  const [first, second] = wallets.map(({ id }) => Address.parseRaw(`0:${id}`));
  const balancesOf =
    (...addresses: Address[]) =>
    (blockchain: Blockchain) =>
      Promise.all(addresses.map(async (address) => (await blockchain.getContract(address)).balance));

  it('is the same as a fork of a store at that block', async () => {
    await using network = await startNetwork(chain, [{}]);
    await using storage = await load(await openSimulated(), [...chain.zerostates, ...heads]);
    const master = Address.parseRaw(`-1:${walletsOf(chain.master)[0].id}`);
    const view = async (blockchain: Blockchain) => {
      const { now, lt, configBase64, prevBlocks } = blockchain;
      const contracts = await Promise.all(
        [first, master, STRANGER].map((one) => blockchain.getContract(one)),
      );
      return [
        now,
        lt,
        configBase64,
        prevBlocks,
        contracts.map((one) => [one.balance, one.lastTransactionHash]),
      ];
    };
    for (const at of [3, 8, 10]) {
      using live = await NetworkFork.open({ network: network.config, cache: tempDir(), at });
      using opened = await storage.openChain(at);
      using stored = await StateFork.open(opened);
      const blockchain = await live.createBlockchain();
      expect(await view(blockchain)).to.deep.equal(await view(await stored.createBlockchain()));
      expect([live.mcBlock, blockchain.prevBlocks!.lastMcBlocks.length]).to.deep.equal([
        opened.mcBlock,
        at + 1,
      ]);
    }
  });

  it('runs a second time with no network, at the head that it first saw, and without its changes', async () => {
    await using network = await startNetwork(chain, [{ headSeqno: 9 }]);
    const cache = tempDir();
    const scenario = async (blockchain: Blockchain) => {
      const before = await balancesOf(first, STRANGER)(blockchain);
      await blockchain.sendMessage(gift(STRANGER));
      return [blockchain.now, ...before, ...(await balancesOf(STRANGER)(blockchain))];
    };
    const result = await inFork({ network: network.config, cache }, scenario);
    expect(result.slice(2)).to.deep.equal([0n, toNano(5)]);
    network.servers[0].set({ headSeqno: undefined });
    const { queries } = network.servers[0];
    expect(await inFork({ network: network.config, cache }, scenario)).to.deep.equal(result);
    expect(network.servers[0].queries).to.equal(queries);
    await failure(inFork({ network: offline(network.config), cache }, balancesOf(second)), 'BAD_CONFIG');
  });

  it('gives runs that start at once the same head', async () => {
    await using early = await startNetwork(chain, [{ headSeqno: 9, delayMs: 20 }]);
    await using late = await startNetwork(chain, [{}]);
    const cache = tempDir();
    const times = await Promise.all(
      [early, late].map(({ config }) => inFork({ network: config, cache }, async ({ now }) => now)),
    );
    expect(times[0]).to.equal(times[1]);
    expect(filesIn(cache)).to.have.length(2);
  });

  it('keeps no lie, and fails rather than show an empty account', async () => {
    await using network = await startNetwork(chain, [{ lie: 'hiddenAccount' }]);
    const options = { network: network.config, cache: tempDir() };
    await failure(inFork(options, balancesOf(first)), 'NO_HONEST_SERVER');
    expect(filesIn(options.cache).join()).not.to.include('accounts');
    network.servers[0].set({ lie: undefined, fault: 'stall' });
    await failure(inFork({ ...options, timeoutMs: 100 }, balancesOf(first)), 'NETWORK_UNAVAILABLE');
  });

  it('fetches again what is cut off, changed, misplaced or forged, and refuses a newer format', async () => {
    await using network = await startNetwork(chain, [{}]);
    const warnings: string[] = [];
    const logger = { info() {}, warn: (text: string) => void warnings.push(text) };
    const options = { network: network.config, cache: tempDir(), logger };
    const read = () => inFork(options, balancesOf(first, second));
    const expected = wallets.slice(0, 2).map(({ balance }) => balance);
    expect(await read()).to.deep.equal(expected);
    const files = filesIn(options.cache);
    const [pin, account, other] = ['head', wallets[0].id, wallets[1].id].map((part) =>
      files.find((file) => file.endsWith(`${part}.json`))!,
    );
    const edit = (file: string, change: (text: string) => string) =>
      writeFileSync(file, change(readFileSync(file, 'utf8')));
    const { name, fields } = JSON.parse(readFileSync(account, 'utf8'));
    const harms = [
      ...files.map((file) => () => edit(file, (text) => text.slice(0, 100))),
      () => edit(pin, (text) => text.replace(':10:', ':9:')),
      () => copyFileSync(other, account),
      // This one has a right checksum, and calls the account absent.
      () => new ForkCache(options.cache, QUIET).write(name, { ...fields, state: '' }, true),
    ];
    for (const harm of harms) {
      await Promise.resolve(harm());
      expect(await read()).to.deep.equal(expected);
      expect(warnings.splice(0).map((text) => /damaged or foreign/.test(text))).to.deep.equal([true]);
    }
    edit(account, (text) => text.replace('"format": 1', '"format": 2'));
    await failure(read(), 'NEWER_FORMAT', account);
  });

  it('does not take the block of another network, or one that a hard fork has abandoned', async () => {
    const cache = tempDir();
    const others = [{ seed: 2 }, { accounts: 6, hardForkAt: 9 }].map((shape) => signedChain(10, shape).chain);
    for (const one of [chain, ...others]) {
      await using network = await startNetwork(one, [{}]);
      using fork = await NetworkFork.open({ network: network.config, cache, at: 10, logger: QUIET });
      expect(fork.mcBlock).to.deep.equal(one.master.id);
    }
  });

  it('names what is wrong with a call', async () => {
    await using servers = await startNetwork(chain, [{}]);
    const open = (options: object) =>
      NetworkFork.open({ network: servers.config, cache: tempDir(), ...options });
    await failure(open({ cache: undefined }), 'BAD_ARGUMENT', 'cache');
    await failure(open({ at: '0:8000000000000000:1' }), 'BAD_ARGUMENT', 'shard block');
    await failure(open({ at: 11 }), 'BLOCK_NOT_FOUND');
    await failure(open({ at: { ...chain.master.id, seqno: 9 } }), 'WRONG_BLOCK_ID');
    await failure(open({ cache: tempFile('a file') }), 'FILE_ERROR');
    const fork = await open({});
    const blockchain = await fork.createBlockchain();
    fork.release();
    await failure(blockchain.getContract(first), 'STATE_RELEASED');
  });

  describe('with a contract whose code is a library', () => {
    /** DROP, then PUSHINT 7. */
    const code = cell().hex('3077').end();
    const mention = (hash: string) =>
      beginCell().storeUint(2, 8).storeBuffer(Buffer.from(hash, 'hex')).endCell({ exotic: true });
    const libraries = chain.libraries as PlainCell[];
    afterEach(() => void libraries.splice(libraries.includes(code) ? -1 : libraries.length));

    const deploy = (blockchain: Blockchain) =>
      blockchain.setShardAccount(
        STRANGER,
        createShardAccount({
          address: STRANGER,
          code: mention(code.hashHex),
          // No server has this one, and the contract never opens it.
          data: beginCell()
            .storeRef(mention('ab'.repeat(32)))
            .endCell(),
          balance: toNano(1),
        }),
      );
    const get = async (blockchain: Blockchain) => {
      await deploy(blockchain);
      return (await blockchain.runGetMethod(STRANGER, 'any')).stackReader.readNumber();
    };
    const send = async (blockchain: Blockchain) => {
      await deploy(blockchain);
      const { transactions } = await blockchain.sendMessage(gift(STRANGER));
      return (transactions[0].description as any).computePhase.exitCode;
    };

    for (const [name, task, result] of [
      ['a get-method', get, 7],
      ['a transaction', send, 0],
    ] as const) {
      it(`fails ${name} while no server has it, and then fetches and keeps it`, async () => {
        await using network = await startNetwork(chain, [{}]);
        const options = { network: network.config, cache: tempDir() };
        await failure(inFork(options, task), 'NOT_KEPT', code.hashHex);
        libraries.push(code);
        network.servers[0].set({ lie: 'wrongLibrary' });
        await failure(inFork(options, task), 'NO_HONEST_SERVER');
        network.servers[0].set({ lie: undefined });
        expect(await inFork(options, task)).to.equal(result);
        expect(await inFork({ ...options, network: offline(network.config) }, task)).to.equal(result);
      });
    }

    it("takes it from the sandbox's own libraries first", async () => {
      await using network = await startNetwork(chain, [{}]);
      const own = Dictionary.empty(Dictionary.Keys.BigUint(256), Dictionary.Values.Cell());
      own.set(BigInt(`0x${code.hashHex}`), Cell.fromBoc(serialize(code))[0]);
      const results = await inFork({ network: network.config, cache: tempDir() }, async (blockchain) => {
        blockchain.libs = beginCell().storeDictDirect(own).endCell();
        return [await get(blockchain), await send(blockchain)];
      });
      expect(results).to.deep.equal([7, 0]);
    });
  });
});

describeWithSamples("A sandbox fork of a real node's replies", () => {
  it("runs get-methods and a transfer under that chain's configuration, and again with no server", async () => {
    await using replay = await startReplay('one-validator');
    const { accounts } = expectedOf('one-validator').checkpoints.at(-1);
    const wallets = accounts.filter(({ name }) => /^(giver|wallet[01]|config)$/.test(name));
    const cache = tempDir();
    for (const network of [replay.config, offline(replay.config)]) {
      using fork = await NetworkFork.open({ network, cache });
      const blockchain = await fork.createBlockchain();
      for (const { address, seqno } of wallets) {
        const { stackReader } = await blockchain.runGetMethod(Address.parse(address), 'seqno');
        expect(stackReader.readNumber()).to.equal(Number(seqno));
      }
      const to = Address.parse(wallets[0].address);
      await blockchain.sendMessage(gift(to));
      expect((await blockchain.getContract(to)).balance > BigInt(wallets[0].balance)).to.equal(true);
      // The node was not asked for the previous blocks in the way that the client asks.
      expect([wallets.length, blockchain.prevBlocks]).to.deep.equal([4, undefined]);
    }
  });

  it('finds the previous blocks in a proof that has them', () => {
    const { responseHex } = gunzipSync(
      readFileSync(privateNet('one-validator', 'liteserver/queries.jsonl.gz')),
    )
      .toString()
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .find(({ note }) => note === 'all extras');
    const masters = expectedOf('one-validator')
      .blocks.map(({ block }) => parseBlockId(block))
      .filter(({ workchain }) => workchain === -1);
    const head = masters.at(-1);
    const proofs = readReply(getConfigAll(head, 0), Buffer.from(responseHex, 'hex'));
    const previous = provedPreviousBlocks(checkConfigProof(proofs, head), head)!;
    expect(previous.lastMcBlocks).to.deep.equal(masters.slice(-16).reverse());
    expect(previous.prevKeyBlock).to.deep.equal(masters[170]);
    expect(previous.lastMcBlocks100!.map(({ seqno }) => seqno)).to.deep.equal([200, 100, 0]);
  });
});
