import { Address, Cell, internal, loadMessage, SendMode } from '@ton/core';
import { keyPairFromSeed } from '@ton/crypto';
import { WalletContractV4 } from '@ton/ton';
import { expect } from 'chai';
import { startSync } from 'shardkeep/network';
import { startServer } from 'shardkeep/server';
import { walletsOf } from '#src/generator/generator';
import { ProvenNetwork } from '#src/liteclient/proven-network';
import { ShardkeepError } from '#src/support/errors';
import { startCommand } from '../support/command';
import { failure } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { signedChain } from '../support/network';
import { ask, refusal, serveStore } from '../support/server';
import { load, openInline, storeWith } from '../support/stores';
import { serveChain, syncUntil } from '../support/sync';

describe('A server with a network', () => {
  const { chain, heads } = signedChain(3);
  const [watched, other] = chain.shards.flatMap(walletsOf).map(({ id, balance }) => ({
    address: Address.parseRaw(`0:${id}`),
    balance,
  }));

  it("sends a wallet's transfer to the liteserver, by v2 and by v4", async () => {
    await using liteservers = await serveChain(chain);
    await using storage = await load(await openInline(), [...chain.zerostates, ...heads]);
    await using served = await serveStore(storage, { network: liteservers.network });
    const { publicKey, secretKey } = keyPairFromSeed(Buffer.alloc(32, 1));
    const contract = WalletContractV4.create({ workchain: 0, publicKey });
    for (const wallet of [served.v2.open(contract), served.v4.open(contract)]) {
      const messages = [internal({ to: other.address, value: 1n })];
      await wallet.sendTransfer({
        seqno: await wallet.getSeqno(),
        secretKey,
        messages,
        sendMode: SendMode.NONE,
      });
    }
    const targets = liteservers.servers[0].messages.map(
      (boc) => loadMessage(Cell.fromBoc(boc)[0].beginParse()).info.dest,
    );
    expect(targets.map(String)).to.deep.equal([contract.address, contract.address].map(String));
    await refusal(served.v2.sendFile(Cell.EMPTY.toBoc()), 422, 'BAD_ARGUMENT');

    await using foreign = await serveChain(signedChain(1, { seed: 2 }).chain);
    await failure(startServer(storage, { network: foreign.network }), 'WRONG_NETWORK');
  });

  it('answers for the watched accounts, and for others only by fetching them', async () => {
    await using liteservers = await serveChain(chain);
    const { network } = liteservers;
    await using storage = await openInline();
    await using alone = await serveStore(storage);
    await using fetching = await serveStore(storage, { network });
    const health = () => ask(`${alone.url}/health`);
    expect((await health()).status).to.equal(503);
    await refusal(alone.v2.getMasterchainInfo(), 500, 'STATE_NOT_FOUND');

    await using sync = await startSync(storage, { network, watch: [watched.address] });
    await sync.ready;
    expect((await health()).json()).to.include({ ready: true, mcSeqno: 3 });
    expect(await alone.v2.getBalance(watched.address)).to.equal(watched.balance);
    await refusal(alone.v2.getBalance(other.address), 500, 'NOT_WATCHED');
    await refusal(alone.v4.getAccount(3, other.address), 403, 'NOT_WATCHED');
    const fetched = await fetching.rpc('getAddressInformation', { address: other.address.toString() });
    expect(fetched.result.balance).to.equal(String(other.balance));
    expect((await fetching.v4.runMethod(3, other.address, 'seqno')).exitCode).to.equal(0);
    expect(await fetching.v2.getBalance(new Address(0, Buffer.alloc(32)))).to.equal(0n);

    // It has no block data, and must not say that a past block is yet to come.
    await refusal(alone.v4.getBlockByUtime(1), 403, 'BLOCK_NOT_FOUND');

    await sync.watch([other.address]);
    expect(await alone.rpc('getAddressInformation', { address: other.address.toString() })).to.deep.equal(
      fetched,
    );
  });

  it('gives the balance of an account that has only its root cell, and the rest only by fetching it', async () => {
    const before = chain.shardsAt(2).flatMap(walletsOf);
    const { id, balance } = chain.shards
      .flatMap(walletsOf)
      .find((now) => before.some((old) => old.id === now.id && old.balance !== now.balance))!;
    const address = Address.parseRaw(`0:${id}`);
    await using liteservers = await serveChain(chain);
    const { network } = liteservers;
    await using storage = await openInline();
    // No server gives the account during the sync, so the store has only what block 3 shows of it.
    const account = Reflect.get(ProvenNetwork.prototype, 'account');
    ProvenNetwork.prototype.account = async function (block, wanted, ...rest) {
      if (wanted.id === id) throw new ShardkeepError('NOT_KEPT', 'No server keeps it.');
      return account.call(this, block, wanted, ...rest);
    };
    await syncUntil(storage, { network, watch: [address], from: 2, until: 3 }).finally(
      () => (ProvenNetwork.prototype.account = account),
    );
    await using alone = await serveStore(storage);
    await using fetching = await serveStore(storage, { network });
    expect((await alone.rpc('getAddressBalance', { address: `0:${id}` })).result).to.equal(String(balance));
    await refusal(alone.v2.getContractState(address), 500, 'NOT_WATCHED');
    await refusal(alone.v4.runMethod(3, address, 'seqno'), 403, 'NOT_WATCHED');
    expect(await fetching.v2.getContractState(address)).to.include({ balance, state: 'active' });
    expect((await fetching.v4.runMethod(3, address, 'seqno')).exitCode).to.equal(0);
  });

  it('runs from the command line, alone and beside a sync, until Ctrl-C', async () => {
    await using liteservers = await serveChain(chain);
    const network = tempFile(JSON.stringify(liteservers.network));
    const common = ['--port', '0', '--api-key-file', tempFile('first\r\nsecond\n')];
    const serve = startCommand([
      'serve',
      '--json',
      '--db',
      await storeWith([...chain.zerostates, ...heads]),
      ...common,
    ]);
    const list = tempFile(watched.address.toString());
    const sync = startCommand([
      'sync',
      '--serve',
      '--db',
      tempDir(),
      '--network',
      network,
      '--watch',
      list,
      ...common,
    ]);
    try {
      await sync.says(/At block 3/);
      const urls = [
        JSON.parse((await serve.says(/.+\n/, 'stdout'))![0]).url,
        (await sync.says(/http:\S+/))![0],
      ];
      for (const url of urls) {
        const path = `${url}/api/v2/getAddressBalance?address=${other.address.toString()}`;
        expect((await ask(path)).status).to.equal(401);
        expect((await ask(`${path}&api_key=second`)).json().result).to.equal(String(other.balance));
      }
    } finally {
      for (const { child } of [serve, sync]) child.kill('SIGINT');
    }
    for (const { result } of [serve, sync]) expect(await result).to.include({ status: 0 });
  });
});
