import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Address, beginCell, Cell, parseTuple } from '@ton/core';
import { Blockchain, RemoteBlockchainStorage, wrapTonClient4ForRemote } from '@ton/sandbox';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { parseBlockId } from '#src/chain/block-id';
import { ProvenNetwork } from '#src/liteclient/proven-network';
import { TlReader } from '#src/liteclient/tl';
import { describeWithSamples } from '../support/folders';
import { expectedOf, privateNet, startReplay } from '../support/replay';
import { refusal, type Served, serveStore } from '../support/server';
import { openStore } from '../support/stores';
import { syncUntil } from '../support/sync';

const hex = (base64: string) => Buffer.from(base64, 'base64').toString('hex');
const readAddress = (reader: TlReader) => new Address(reader.int32(), reader.take(32));
const readLong = (reader: TlReader) => reader.take(8).readBigUInt64LE();

/** The node's recorded calls of one method, each read from after its constructor. */
function recorded(name: string, wanted: string) {
  const readerOf = (text: string) => new TlReader(Buffer.from(text.slice(8), 'hex'));
  const calls = gunzipSync(readFileSync(privateNet(name, 'liteserver/queries.jsonl.gz')))
    .toString()
    .split('\n')
    .filter((line) => line.includes(`"${wanted}"`))
    .map((line) => JSON.parse(line))
    .map(({ note, requestHex, responseHex }) => ({
      note,
      request: readerOf(requestHex),
      reply: readerOf(responseHex),
    }));
  expect(calls).to.have.length.above(0);
  return calls;
}

for (const name of ['one-validator', 'four-validators']) {
  describeWithSamples(`Real clients, on the network ${name}`, () => {
    const { checkpoints } = expectedOf(name);
    const last = parseBlockId(checkpoints.at(-1).block).seqno;
    let storage: CoreStorage;
    let served: Served;
    before(async () => {
      await using replay = await startReplay(name);
      storage = await openStore({ transactions_keep: 'all' });
      await syncUntil(storage, { network: replay.config, until: last });
      served = await serveStore(storage);
    });
    after(() => served.close().then(() => storage.close()));

    it('get every account and seqno as the node gave them', async () => {
      const { v2, v4, tonweb } = served;
      for (const { block, accounts } of checkpoints) {
        const at = parseBlockId(block).seqno;
        for (const { address: raw, status, balance = '0', lastTransLt, lastTransHash, seqno } of accounts) {
          const [address, where] = [Address.parseRaw(raw), `${raw} at ${at}`];
          const { account } = await v4.getAccount(at, address);
          expect(
            [
              account.last ? account.state.type : 'nonexist',
              account.balance.coins,
              account.last?.lt,
              account.last ? hex(account.last.hash) : undefined,
            ],
            where,
          ).to.deep.equal([status, balance, lastTransLt, lastTransHash]);
          const info = await tonweb.provider.send('getAddressInformation', { address: raw, seqno: at });
          expect([info.balance, info.last_transaction_id.lt], where).to.deep.equal([
            balance,
            lastTransLt ?? '0',
          ]);
          if (at === last) expect(await v2.getBalance(address), where).to.equal(BigInt(balance));
          if (seqno === undefined) continue;
          expect((await v4.runMethod(at, address, 'seqno')).reader.readBigNumber(), where).to.equal(
            BigInt(seqno),
          );
          if (at !== last) continue;
          expect((await v2.runMethod(address, 'seqno')).stack.readBigNumber(), where).to.equal(BigInt(seqno));
          expect(String(await tonweb.provider.call2(raw, 'seqno')), where).to.equal(seqno);
        }
      }
      const blockchain = await Blockchain.create({
        storage: new RemoteBlockchainStorage(wrapTonClient4ForRemote(v4)),
      });
      for (const { address, balance = 0 } of checkpoints.at(-1).accounts) {
        expect((await blockchain.getContract(Address.parseRaw(address))).balance).to.equal(BigInt(balance));
      }
    });

    it('agree with the recorded runSmcMethod', async () => {
      for (const { note, request, reply } of recorded(name, 'runSmcMethod')) {
        const [mode, block, address, methodId] = [
          request.uint32(),
          request.blockId(),
          readAddress(request),
          readLong(request),
        ];
        const [, , shardBlock] = [reply.uint32(), reply.blockId(), reply.blockId()];
        // The mode says which proofs and extras come before the result.
        for (const flag of [1, 1, 2, 8, 16]) if (mode & flag) reply.bytes();
        const [exitCode, stack] = [reply.int32(), reply.bytes()];
        const ours = await served.v4.runMethod(block.seqno, address, String(methodId));
        expect([ours.exitCode, hex(ours.shardBlock.rootHash)], note).to.deep.equal([
          exitCode,
          shardBlock.rootHash,
        ]);
        expect(ours.result, note).to.deep.equal(stack.length > 0 ? parseTuple(Cell.fromBoc(stack)[0]) : []);
      }
    });

    it('agree with the recorded getTransactions', async () => {
      const [{ request, reply }] = recorded(name, 'getTransactions');
      const [limit, address, lt, hash] = [
        request.uint32(),
        readAddress(request),
        readLong(request),
        request.take(32),
      ];
      const blocks = reply.vector(100, () => reply.blockId().rootHash);
      const hashes = Cell.fromBoc(reply.bytes()).map((root) => root.hash().toString('hex'));

      const byV4 = (await served.v4.getAccountTransactions(address, lt, hash)).slice(0, limit);
      expect(byV4.map(({ tx }) => tx.hash().toString('hex'))).to.deep.equal(hashes);
      expect(byV4.map(({ block }) => hex(block.rootHash))).to.deep.equal(blocks);
      const from = { limit, lt: String(lt), hash: hash.toString('base64'), inclusive: true };
      expect(
        (await served.v2.getTransactions(address, from)).map((tx) => tx.hash().toString('hex')),
      ).to.deep.equal(hashes);
      const page = await served.tonweb.getTransactions(
        address.toString(),
        9,
        String(lt),
        hash.toString('hex'),
        String(byV4[2].tx.lt),
      );
      expect(page.map(({ transaction_id }) => hex(transaction_id.hash))).to.deep.equal(hashes.slice(0, 2));
      expect(page[0].in_msg.destination).to.equal(address.toString());
      await refusal(served.v4.getAccountTransactions(address, lt, Buffer.alloc(32)), 403, 'NOT_INDEXED');
    });

    it('agree with the recorded listBlockTransactions, page by page', async () => {
      for (const { note, request, reply } of recorded(name, 'listBlockTransactions')) {
        const [{ workchain, shard, seqno }, mode, count] = [
          request.blockId(),
          request.uint32(),
          request.uint32(),
        ];
        const after = mode & 128 && { after_hash: request.hash(), after_lt: String(readLong(request)) };
        const [, , incomplete] = [reply.blockId(), reply.uint32(), reply.bool()];
        const ids = reply.vector(1000, () =>
          [reply.uint32(), reply.hash(), String(readLong(reply)), reply.hash()].slice(1),
        );
        const { result } = await served.rpc('getBlockTransactions', {
          workchain,
          shard,
          seqno,
          count,
          ...after,
        });
        expect(
          result.transactions.map(({ account, lt, hash }) => [account.slice(-64), lt, hex(hash)]),
          note,
        ).to.deep.equal(ids);
        expect(result.incomplete, note).to.equal(incomplete);
      }
      const { shards } = await served.v4.getBlock(last);
      expect(await served.v2.getShardTransactions(-1, last, shards[0].shard)).to.have.length(
        shards[0].transactions.length,
      );
    });

    it('get the fees that a transfer really cost, or the reason why a message fails', async () => {
      const { address: raw, seqno } = checkpoints.at(-1).accounts.find((one) => one.name === 'wallet0');
      const address = Address.parseRaw(raw);
      const query = { body: Cell.EMPTY, initCode: null, initData: null, ignoreSignature: true };
      await refusal(served.v2.estimateExternalMessageFee(address, query), 500, 'VM_FAILED');

      const history = await served.v2.getTransactions(address, { limit: 10 });
      const { inMessage, description } = history.find(
        (tx) => tx.inMessage?.info.type === 'external-in',
      ) as any;
      // The same transfer again. A signature and the wallet's id come before its expiry and its seqno.
      const sent = inMessage.body.beginParse();
      const body = beginCell()
        .storeBits(sent.loadBits(512 + 32))
        .storeInt(-1, 32)
        .storeUint(Number(seqno), 32)
        .storeSlice(sent.skip(64))
        .endCell();
      expect(
        (await served.v2.estimateExternalMessageFee(address, { ...query, body })).source_fees,
      ).to.include({
        gas_fee: Number(description.computePhase.gasFees),
        fwd_fee: Number(description.actionPhase.totalFwdFees),
      });
    });
  });
}

describeWithSamples('A watching store of a real network', () => {
  it('runs code that is a library only if it can fetch that', async () => {
    const { accounts } = expectedOf('four-validators').checkpoints.at(-1);
    const { address, seqno } = accounts.find(({ name }) => name === 'wallet9');
    await using replay = await startReplay('four-validators');
    await using storage = await openStore();
    await syncUntil(storage, { network: replay.config, watch: [address], until: 57 });
    await using alone = await serveStore(storage);
    await using fetching = await serveStore(storage, { network: replay.config });
    await refusal(alone.v2.runMethod(Address.parseRaw(address), 'seqno'), 500, 'NOT_WATCHED');
    await refusal(fetching.v2.runMethod(Address.parseRaw(address), 'seqno'), 500, 'NOT_KEPT');

    // The recording has the library only in answer to a request that also names an absent one.
    const libraries = Reflect.get(ProvenNetwork.prototype, 'libraries');
    ProvenNetwork.prototype.libraries = function (hashes) {
      return libraries.call(this, [...hashes, 'ab'.repeat(32)]);
    };
    const found = await fetching.tonweb.provider
      .call2(address, 'seqno')
      .finally(() => (ProvenNetwork.prototype.libraries = libraries));
    expect(String(found)).to.equal(seqno);
  });
});
