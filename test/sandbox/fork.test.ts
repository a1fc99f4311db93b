import { Address, beginCell, Cell, Dictionary, storeShardAccount, toNano } from '@ton/core';
import { Blockchain, createShardAccount, internal } from '@ton/sandbox';
import { expect } from 'chai';
import { StateFork } from 'shardkeep/sandbox';
import { cell } from '#src/generator/builder';
import { Chain } from '#src/generator/chain';
import { walletsOf } from '#src/generator/generator';
import { serialize } from '#src/generator/serialize';
import { EXTRA_CURRENCY } from '#src/generator/wallets';
import { collect, expectState, failure } from '../support/expect';
import { describeWithSamples, samplePath } from '../support/folders';
import { straightChain } from '../support/histories';
import { withField } from '../support/state-fields';
import { load, openSimulated, openStore } from '../support/stores';

const heads = straightChain({ oddities: true });
const head = heads.at(-1)!;
const STRANGER = Address.parseRaw(`0:${'7'.repeat(64)}`);
const gift = (to: Address) => internal({ from: STRANGER, to, value: toNano(5), bounce: false });

describe('A sandbox fork', () => {
  it('has accounts exactly as stored, with storage statistics and extra currencies', async () => {
    await using storage = await load(await openSimulated(), heads);
    using fork = await StateFork.open(storage, head.id);
    const blockchain = await Blockchain.create({ storage: fork });
    const wallet = walletsOf(head).find(({ extraBalance }) => extraBalance > 0n)!;
    const contract = await blockchain.getContract(Address.parseRaw(`0:${wallet.id}`));
    expect(contract.ec[EXTRA_CURRENCY]).to.equal(wallet.extraBalance);
    expect(
      beginCell().store(storeShardAccount(contract.account)).endCell().refs[0].hash().toString('hex'),
    ).to.equal(wallet.cell.hashHex);
    expect([(await blockchain.getContract(STRANGER)).balance, fork.config]).to.deep.equal([0n, undefined]);
    await failure(fork.createBlockchain(), 'BAD_ARGUMENT', 'another sandbox');
  });

  it('is isolated from other forks and from the store, and keeps its state from GC', async () => {
    await using storage = await load(await openSimulated(), heads);
    using first = await StateFork.open(storage, head.id);
    using second = await StateFork.open(storage, head.id);
    await storage.gc({ keep: 0 });
    const [changed, untouched] = [await first.createBlockchain(), await second.createBlockchain()];
    const { id, balance } = walletsOf(head)[0];
    const address = Address.parseRaw(`0:${id}`);
    await changed.sendMessage(gift(address));
    expect((await changed.getContract(address)).balance > balance).to.equal(true);
    expect((await untouched.getContract(address)).balance).to.equal(balance);
    await expectState(storage, head);
  });

  it('runs one transaction after another on a zerostate whose time is 0', async () => {
    await using storage = await openSimulated();
    using fork = await StateFork.open(
      storage,
      await storage.importState(serialize(withField(heads[0].state, 'genUtime', 0))),
    );
    const blockchain = await fork.createBlockchain();
    expect(fork.state.genUtime).to.equal(0);
    const sender = await blockchain.treasury('sender');
    await sender.send({ to: STRANGER, value: toNano(1), bounce: false });
    expect((await blockchain.getContract(STRANGER)).balance > 0n).to.equal(true);
  });

  it('offers the libraries of a stored masterchain state', async () => {
    const [{ state }] = straightChain({ workchain: -1, blocks: 0 });
    const code = cell().uint(0xc0de, 16).end();
    const libraries = cell()
      .label(code.hashHex, 0, 256)
      .uint(0, 2)
      .ref(code)
      .label('0'.repeat(64), 0, 256)
      .end();
    const totals = cell().uint(0, 128).uint(0, 10).maybeRef(libraries).bit(0).end();
    await using storage = await load(await openSimulated(), heads);
    await storage.importState(serialize(state.withRefs(state.refs.with(2, totals))));
    using fork = await StateFork.open(storage, head.id);
    const offered = Dictionary.loadDirect(
      Dictionary.Keys.Buffer(32),
      Dictionary.Values.Cell(),
      (await fork.createBlockchain()).libs!,
    );
    expect(offered.get(Buffer.from(code.hashHex, 'hex'))!.equals(Cell.fromBoc(serialize(code))[0])).to.equal(
      true,
    );
  });
});

describe('A sandbox fork of a chain', () => {
  it('sees every shard, outlives the chain, and refuses an address that the store cannot know', async () => {
    const generated = new Chain({ seed: 1, accounts: 20, touches: 2 });
    const blocks = Array.from({ length: 3 }, () => generated.nextRound()).flat();
    await using storage = await load(await openSimulated(), [...generated.zerostates, ...blocks]);
    const chain = await storage.openChain();
    const fork = await StateFork.open(storage, chain);
    chain.release();
    await storage.gc({ keep: 0 });

    const blockchain = await fork.createBlockchain();
    for (const top of [generated.master, ...generated.shards]) {
      const { id, balance } = walletsOf(top)[0];
      const contract = await blockchain.getContract(Address.parseRaw(`${top.id.workchain}:${id}`));
      expect(contract.balance).to.equal(balance);
      await blockchain.sendMessage(gift(contract.address));
      expect(contract.balance > balance).to.equal(true);
    }
    await failure(blockchain.getContract(Address.parseRaw(`3:${'7'.repeat(64)}`)), 'STATE_NOT_FOUND');
    fork.release();
    await storage.gc({ keep: 0 });
    expect(storage.states()).to.deep.equal([]);
  });

  it('runs a get-method of an account with several extra currencies', async () => {
    await using storage = await load(await openSimulated(), straightChain({ workchain: -1, blocks: 0 }));
    using chain = await storage.openChain();
    using fork = await StateFork.open(chain);
    const blockchain = await fork.createBlockchain();
    // DROP; BALANCE; INDEX 1, which is the dictionary of extra currencies.
    const code = beginCell().storeBuffer(Buffer.from('30f8276f11', 'hex')).endCell();
    const address = Address.parseRaw(`-1:${'7'.repeat(64)}`);
    await blockchain.setShardAccount(address, createShardAccount({ address, code, data: code, balance: 1n }));
    const currencies = { 1: 5n, 239: 7n, 4294967279: 10n ** 12n };
    (await blockchain.getContract(address)).ec = currencies;
    const seen = Dictionary.loadDirect(
      Dictionary.Keys.Uint(32),
      Dictionary.Values.BigVarUint(5),
      (await blockchain.runGetMethod(address, 'any')).stackReader.readCell(),
    );
    expect(Object.fromEntries(seen)).to.deep.equal(currencies);
  });
});

describeWithSamples('A sandbox fork of TON mainnet', () => {
  it("runs a real contract's get-method under the chain's config, and a transfer leaves the store unchanged", async () => {
    await using storage = await openStore();
    const block = await storage.importState(samplePath('ton-mainnet-master-state-2690.boc'));
    using fork = await StateFork.open(storage, block);
    const blockchain = await fork.createBlockchain();
    expect(blockchain.config.equals(fork.config!)).to.equal(true);
    const before = await collect(fork.state);

    const wallet = before.find(({ rawAddress }) => rawAddress.startsWith('-1:274722'))!.address;
    const { account } = await (await fork.state.account(wallet))!.toShardAccount();
    const storedSeqno = (account!.storage.state as any).state.data.beginParse().loadUint(32);
    expect((await blockchain.runGetMethod(wallet, 'seqno')).stackReader.readNumber()).to.equal(storedSeqno);

    await blockchain.sendMessage(gift(wallet));
    expect((await blockchain.getContract(wallet)).balance > account!.storage.balance.coins).to.equal(true);
    using state = await storage.openState(block);
    expect(await collect(state)).to.deep.equal(before);
  });
});
