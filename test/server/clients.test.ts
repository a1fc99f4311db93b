import { Address, beginCell, Cell, Dictionary, type TupleItem } from '@ton/core';
import { Blockchain, RemoteBlockchainStorage, wrapTonClient4ForRemote } from '@ton/sandbox';
import * as ton from '@ton/ton';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { walletsOf } from '#src/generator/generator';
import { GENESIS_TIME } from '#src/generator/layouts';
import { serialize } from '#src/generator/serialize';
import {
  CONTRACT_BALANCE,
  CONTRACTS,
  contractState,
  FROZEN,
  FROZEN_HASH,
  MALFORMED,
} from '../support/contracts';
import { signedChain } from '../support/network';
import { ask, refusal, type Served, serveStore } from '../support/server';
import { load, openInline } from '../support/stores';

const ABSENT = new Address(0, Buffer.alloc(32));
const WHOLE_SHARD = '-9223372036854775808';
const base64 = (hex: string) => Buffer.from(hex, 'hex').toString('base64');

describe('Real clients, on a generated chain', () => {
  const { chain, heads } = signedChain(6);
  const walletsAt = (seqno: number) =>
    chain
      .shardsAt(seqno)
      .flatMap(walletsOf)
      .map((wallet) => ({
        ...wallet,
        address: Address.parseRaw(`0:${wallet.id}`),
        seqno: Cell.fromBoc(serialize(wallet.data))[0].beginParse().loadUint(32),
      }));
  const [wallet] = walletsAt(6);
  let storage: CoreStorage;
  let served: Served;
  before(async () => {
    storage = await load(await openInline(), [...chain.zerostates, ...heads]);
    served = await serveStore(storage);
  });
  after(() => served.close().then(() => storage.close()));

  it('read the newest block', async () => {
    const [last, init] = [chain.master.id, chain.zerostates[0].id];
    expect(await served.v2.getMasterchainInfo()).to.deep.equal({
      workchain: -1,
      shard: WHOLE_SHARD,
      initSeqno: 0,
      latestSeqno: 6,
    });
    expect(await served.v4.getLastBlock()).to.deep.equal({
      last: {
        workchain: -1,
        shard: WHOLE_SHARD,
        seqno: 6,
        rootHash: base64(last.rootHash),
        fileHash: base64(last.fileHash),
      },
      init: { rootHash: base64(init.rootHash), fileHash: base64(init.fileHash) },
      stateRootHash: base64(chain.master.state.hashHex),
      now: GENESIS_TIME + 6,
    });
  });

  it('read every account, also at an older block', async () => {
    const { v2, v4, tonweb } = served;
    for (const { address, balance, code, lastTransLt } of walletsAt(6)) {
      const state = await v2.getContractState(address);
      expect([state.balance, state.state, state.lastTransaction!.lt]).to.deep.equal([
        balance,
        'active',
        String(lastTransLt),
      ]);
      expect(Cell.fromBoc(state.code!)[0].hash().toString('hex')).to.equal(code!.hashHex);
      expect(await tonweb.getBalance(address.toString({ urlSafe: false }))).to.equal(String(balance));
    }
    for (const { address, balance, data, lastTransLt } of walletsAt(2)) {
      const { account } = await v4.getAccountLite(2, address);
      expect(account.balance.coins).to.equal(String(balance));
      expect(account.state).to.include({ dataHash: base64(data.hashHex) });
      expect((await v4.isAccountChanged(2, address, BigInt(lastTransLt))).changed).to.equal(false);
      const rest = await ask(
        `${served.url}/api/v2/getAddressBalance?seqno=2&address=${address.toString({ urlSafe: false })}`,
      );
      expect(rest.json()).to.deep.equal({ ok: true, result: String(balance) });
    }
  });

  it('see an absent account as empty', async () => {
    expect(await served.v2.getContractState(ABSENT)).to.include({
      balance: 0n,
      state: 'uninitialized',
      lastTransaction: null,
    });
    expect((await served.v4.getAccount(6, ABSENT)).account).to.include({ last: null, storageStat: null });
    expect((await served.v2.runMethodWithError(ABSENT, 'seqno')).exit_code).to.equal(-13);
    expect(await served.v4.runMethod(6, ABSENT, 'seqno')).to.include({ exitCode: -256, resultRaw: null });
  });

  it('run a get-method, and fork into the sandbox', async () => {
    const { v2, v4, tonweb } = served;
    expect((await v2.runMethod(wallet.address, 'seqno')).stack.readNumber()).to.equal(wallet.seqno);
    expect((await tonweb.provider.call2(wallet.address.toString(), 'seqno')).toNumber()).to.equal(
      wallet.seqno,
    );
    const old = walletsAt(1).find(({ id, seqno }) =>
      walletsAt(6).some((now) => now.id === id && now.seqno !== seqno),
    )!;
    expect((await v4.runMethod(1, old.address, 'seqno')).reader.readNumber()).to.equal(old.seqno);
    const blockchain = await Blockchain.create({
      storage: new RemoteBlockchainStorage(wrapTonClient4ForRemote(v4), 1),
    });
    expect((await blockchain.runGetMethod(old.address, 'seqno')).stackReader.readNumber()).to.equal(
      old.seqno,
    );
  });

  it('find blocks, their headers and their shards', async () => {
    const { v2, v4, tonweb, rpc } = served;
    for (let seqno = 1; seqno <= 6; seqno++) {
      const inRound = heads
        .filter(({ id }) => chain.find(id)!.round === seqno)
        .map(({ id }) => base64(id.rootHash));
      expect((await v4.getBlock(seqno)).shards.map(({ rootHash }) => rootHash)).to.have.members(inRound);
      expect(await v2.getWorkchainShards(seqno)).to.have.length(chain.shardsAt(seqno).length);
    }
    const header = await tonweb.provider.getMasterchainBlockHeader(4);
    expect(header).to.include({ gen_utime: GENESIS_TIME + 4, is_key_block: false });
    expect(header.prev_blocks[0].root_hash).to.equal(base64(chain.masterAt(3)!.id.rootHash));
    for (const by of [{ seqno: '4' }, { unixtime: header.gen_utime }, { lt: header.start_lt }]) {
      const { result } = await rpc('lookupBlock', { workchain: -1, shard: Number(WHOLE_SHARD), ...by });
      expect(result, JSON.stringify(by)).to.deep.equal(header.id);
    }
    expect((await v4.getBlockByUtime(GENESIS_TIME + 3)).shards[0].seqno).to.equal(3);
    const future = await ask(`${served.url}/block/7`);
    expect([future.json(), future.headers['cache-control']]).to.deep.equal([{ exist: false }, 'no-store']);
  });

  it('get a block only if it has the hashes that they give', async () => {
    const [{ rootHash, fileHash }, other] = [chain.masterAt(3)!.id, chain.masterAt(4)!.id];
    const block = {
      workchain: -1,
      shard: WHOLE_SHARD,
      seqno: 3,
      root_hash: base64(rootHash),
      file_hash: fileHash,
    };
    expect(await served.rpc('getBlockHeader', block)).to.include({ ok: true });
    for (const method of ['getBlockHeader', 'getBlockTransactions']) {
      for (const wrong of [{ root_hash: other.rootHash }, { file_hash: other.fileHash }]) {
        expect((await served.rpc(method, { ...block, ...wrong })).error).to.include('[BLOCK_NOT_FOUND]');
      }
    }
  });

  it('read the configuration', async () => {
    const keysOf = async (ids?: number[]) => {
      const cell = Cell.fromBase64((await served.v4.getConfig(6, ids)).config.cell);
      return Dictionary.loadDirect(Dictionary.Keys.Int(32), Dictionary.Values.Cell(), cell).keys();
    };
    expect([await keysOf(), await keysOf([34, 8, 99])]).to.deep.equal([
      [8, 12, 28, 34],
      [8, 34],
    ]);
    expect((await served.tonweb.provider.getConfigParam(8)).bits.array[0]).to.equal(0xc4);
  });

  it('get an error for what the store cannot know or do', async () => {
    const { v2, v4, tonweb } = served;
    const elsewhere = new Address(7, Buffer.alloc(32));
    const message = beginCell().storeUint(2, 2).endCell().toBoc();
    await refusal(v2.getBalance(elsewhere), 500, 'STATE_NOT_FOUND');
    await refusal(v4.getAccount(99, wallet.address), 403, 'STATE_NOT_FOUND');
    await refusal(v2.getTransactions(wallet.address, { limit: 1 }), 500, 'NOT_INDEXED');
    await refusal(v2.sendFile(message), 500, 'NO_NETWORK');
    await refusal(v4.sendMessage(message), 500, 'NO_NETWORK');
    expect(await tonweb.provider.getBalance('nowhere').catch(String)).to.include('[BAD_ADDRESS]');
  });

  it('get a clear refusal of wrong parameters', async () => {
    const address = wallet.address.toString();
    for (const [method, params, code, text] of [
      ['constructor', {}, 404, 'no method'],
      ['getAddressBalance', {}, 422, 'address'],
      ['getAddressBalance', { address, seqno: -1 }, 422, 'seqno'],
      ['getAddressBalance', { address, seqno: false }, 422, 'seqno'],
      ['runGetMethod', { address, method: 2 ** 31 }, 422, '32 bits'],
      ['getTransactions', { address, limit: 1001 }, 422, '1000'],
      ['getTransactions', { address, lt: '5' }, 422, 'together'],
      ['getBlockHeader', { workchain: 0, shard: '0', seqno: 1 }, 422, 'not a shard'],
      ['runGetMethod', { address, method: 'a', stack: [['num', 2 ** 60]] }, 422, 'entry 0'],
      ['runGetMethod', { address, method: 'a', stack: [['cell', { bytes: 'AAAA' }]] }, 422, 'BOC'],
      ['runGetMethod', { address, method: 'a', stack: Array(256).fill(['num', 1]) }, 422, 'limit is 255'],
    ] as const) {
      const reply = await served.rpc(method, params);
      expect(reply, method).to.include({ ok: false, code, id: 1 });
      expect(reply.error).to.include(text);
    }
    expect(await ask(`${served.url}/block/six/${address}`)).to.include({ status: 400 });
  });

  it('are told of a block that was collected', async () => {
    await served.close();
    await storage.gc({ keep: 2 });
    served = await serveStore(storage);
    await refusal(served.v4.getAccount(2, wallet.address), 403, 'STATE_NOT_FOUND');
    await refusal(served.v4.getBlockByUtime(GENESIS_TIME + 1), 403, 'BLOCK_NOT_FOUND');
  });
});

describe('Real clients, on small contracts', () => {
  const wallets = ['V1R1', 'V1R2', 'V1R3', 'V2R1', 'V2R2', 'V3R1', 'V3R2', 'V4', 'V5R1'].map((version) =>
    ton[`WalletContract${version}`].create({ workchain: -1, publicKey: Buffer.alloc(32, 1) }),
  );
  let storage: CoreStorage;
  let served: Served;
  before(async () => {
    await (storage = await openInline()).importState(contractState(wallets));
    served = await serveStore(storage);
  });
  after(() => served.close().then(() => storage.close()));

  it('pass numbers, cells and slices both ways', async () => {
    const cell = beginCell().storeUint(5, 7).storeRef(Cell.EMPTY).endCell();
    const given: TupleItem[] = [
      { type: 'int', value: -(2n ** 200n) },
      { type: 'cell', cell },
      { type: 'slice', cell },
    ];
    for (const stack of [
      (await served.v2.runMethod(CONTRACTS.echo, 'any', given)).stack,
      (await served.v4.runMethod(0, CONTRACTS.echo, 'any/other', given)).reader,
    ]) {
      expect(stack.readBigNumber()).to.equal(-(2n ** 200n));
      expect([stack.readCell().equals(cell), stack.readCell().equals(cell)]).to.deep.equal([true, true]);
    }
  });

  it('get lists, tuples, null and exit codes', async () => {
    const values = await served.tonweb.provider.call2(CONTRACTS.shapes.toString(), 'any');
    const plain = (value) => (Array.isArray(value) ? value.map(plain) : value.toNumber());
    expect(plain(values)).to.deep.equal([[1, 2], -1, [1, 2, 3], []]);
    expect((await served.v2.runMethod(CONTRACTS.shapes, 'any')).stack.remaining).to.equal(4);
    expect((await served.v2.runMethodWithError(CONTRACTS.failing, 'any')).exit_code).to.equal(42);
  });

  it('see a frozen account, whose methods do not run', async () => {
    const { v2, v4, tonweb } = served;
    expect(await v2.getContractState(FROZEN)).to.include({
      state: 'frozen',
      balance: CONTRACT_BALANCE,
      code: null,
    });
    expect(await tonweb.provider.getAddressInfo(FROZEN.toString())).to.include({
      frozen_hash: base64(FROZEN_HASH),
    });
    for (const { account } of [await v4.getAccount(0, FROZEN), await v4.getAccountLite(0, FROZEN)]) {
      expect(account.state).to.deep.equal({ type: 'frozen', stateHash: base64(FROZEN_HASH) });
    }
    expect((await v2.runMethodWithError(FROZEN, 'seqno')).exit_code).to.equal(-13);
    expect((await v4.runMethod(0, FROZEN, 'seqno')).exitCode).to.equal(-256);
  });

  it('get an error, and no empty account, for a layout that is not known', async () => {
    const params = { address: MALFORMED.toString(), method: 'seqno' };
    for (const method of [
      'getAddressBalance',
      'getAddressState',
      'getAddressInformation',
      'getWalletInformation',
      'runGetMethod',
    ]) {
      expect((await served.rpc(method, params)).error, method).to.include('[BAD_LAYOUT]');
    }
    await refusal(served.v4.runMethod(0, MALFORMED, 'seqno'), 500, 'BAD_LAYOUT');
  });

  it('get extra currencies, and what each standard wallet is', async () => {
    expect((await served.v4.getAccount(0, CONTRACTS.echo)).account.balance.currencies).to.deep.equal({
      100: '7',
    });
    const describe = (address: Address) => served.tonweb.provider.getWalletInfo(address.toString());
    const found = await Promise.all(wallets.map(({ address }) => describe(address)));
    expect(found.map(({ wallet_type }) => wallet_type.slice(7)).join()).to.equal(
      'v1 r1,v1 r2,v1 r3,v2 r1,v2 r2,v3 r1,v3 r2,v4 r2,v5 r1',
    );
    expect(found[7]).to.include({ seqno: 0, wallet_id: wallets[7].walletId });
    expect(await describe(CONTRACTS.echo)).to.include({ wallet: false });
  });
});
