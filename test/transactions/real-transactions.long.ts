import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Cell, loadTransaction } from '@ton/core';
import { expect } from 'chai';
import { type CoreStorage, parseBlockId } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { readBlockTransactions } from '#src/chain/block-transactions';
import { decodeTable } from '#src/chain/decode';
import { IN_MEMORY } from '#src/input/source';
import { unwrap } from '#src/input/unwrap';
import { TlReader } from '#src/liteclient/tl';
import { failure } from '../support/expect';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';
import { expectedOf, privateNet, startReplay } from '../support/replay';
import { openStore } from '../support/stores';
import { syncUntil } from '../support/sync';

async function synced(name: string, options: { until: number; from?: number; watch?: string[] }) {
  await using replay = await startReplay(name);
  const storage = await openStore({ transactions_keep: 'all' });
  await syncUntil(storage, { network: replay.config, ...options });
  return storage;
}

function recorded(name: string, method: string) {
  return gunzipSync(readFileSync(privateNet(name, 'liteserver/queries.jsonl.gz')))
    .toString()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter((line) => line.method === method)
    .map(({ requestHex, responseHex, error }) => {
      const [request, reply] = [requestHex, responseHex].map(
        (hex) => new TlReader(Buffer.from(hex, 'hex').subarray(4)),
      );
      return { request, reply, error };
    });
}

async function expectRecordedHistories(storage: CoreStorage, name: string) {
  const calls = recorded(name, 'getTransactions');
  expect(calls.filter(({ error }) => !error)).not.to.have.length(0);
  for (const { request, reply, error } of calls) {
    const limit = request.uint32();
    const address = `${request.int32()}:${request.hash()}`;
    const asked = storage.transactions(address, {
      limit,
      lt: request.take(8).readBigUInt64LE(),
      hash: request.hash(),
    });
    if (error) {
      await failure(asked, 'NOT_INDEXED');
      continue;
    }
    const ours = await asked;
    expect(ours.map(({ block }) => block)).to.deep.equal(reply.vector(100, () => reply.blockId()));
    expect(ours.map(({ boc }) => Cell.fromBoc(boc)[0].hash())).to.deep.equal(
      Cell.fromBoc(reply.bytes()).map((root) => root.hash()),
    );
  }
}

describeWithSamples('Real transactions', () => {
  for (const [name, until] of [
    ['one-validator', 201],
    ['four-validators', 57],
  ] as const) {
    it(`of ${name} are, after a sync, what its node replied`, async () => {
      await using storage = await synced(name, { until });
      await expectRecordedHistories(storage, name);
      const lists = recorded(name, 'listBlockTransactions').filter(({ error }) => !error);
      expect(lists).not.to.have.length(0);
      for (const { request, reply } of lists) {
        const [, mode] = [request.blockId(), request.uint32(), request.uint32()];
        const after = mode & 128 ? { id: request.hash(), lt: request.take(8).readBigUInt64LE() } : undefined;
        const ours = await storage.blockTransactions(reply.blockId());
        const first =
          1 + ours.findIndex(({ rawAddress, lt }) => rawAddress.slice(-64) === after?.id && lt === after.lt);
        const [count] = [reply.uint32(), reply.bool()];
        const theirs = reply.vector(1000, () =>
          [reply.uint32(), reply.hash(), reply.take(8).readBigUInt64LE(), reply.hash()].slice(1),
        );
        expect(
          ours
            .slice(first, first + count)
            .map(({ rawAddress, lt, hash }) => [rawAddress.slice(-64), lt, hash]),
        ).to.deep.equal(theirs);
      }
      for (const { address, lastTransHash } of expectedOf(name).checkpoints.at(-1).accounts) {
        expect((await storage.transactions(address, { limit: 1 }))[0]?.hash, address).to.equal(lastTransHash);
      }
    });
  }

  it('are indexed by a watching store for its own accounts only', async () => {
    const { checkpoints } = expectedOf('one-validator');
    const { accounts } = checkpoints.find(({ block }) => parseBlockId(block).seqno === 31);
    const elector = accounts.at(-1).address;
    const watch = accounts.slice(0, -1).map(({ address }) => address);
    await using storage = await synced('one-validator', { until: 201, from: 31, watch });
    const before = new Map(accounts.map(({ address, lastTransHash }) => [address, lastTransHash]));
    const changed = checkpoints
      .at(-1)
      .accounts.filter(
        ({ address, lastTransHash }) =>
          watch.includes(address) && lastTransHash && lastTransHash !== before.get(address),
      );
    expect(changed).not.to.have.length(0);
    for (const { address, lastTransHash } of changed) {
      const list = await storage.transactions(address, { limit: 10_000 });
      expect(list[0].hash).to.equal(lastTransHash);
      expect(list.at(-1)!.prevHash).to.equal(before.get(address) ?? '0'.repeat(64));
    }
    const { lastTransLt } = checkpoints.at(-1).accounts.find(({ address }) => address === elector);
    await failure(storage.transactions(elector), 'NOT_WATCHED');
    await failure(storage.transactions(elector, { lt: BigInt(lastTransLt) }), 'NOT_INDEXED');
  });

  it('of TON, Tycho and Everscale blocks are what @ton/core reads', async () => {
    let count = 0;
    for (const [name, { kind }] of Object.entries<any>(sampleIndex.files)) {
      if (kind !== 'block') continue;
      const { source } = await unwrap({ path: samplePath(name) }, IN_MEMORY, async () => {});
      const boc = 'bytes' in source ? source.bytes : readFileSync(source.path);
      const memory = { boc, workspace: new ArrayBuffer(CellTable.workspaceBytes(boc)) };
      const { workchain } = decodeTable(memory, 'block', 0, 1).state.id;
      for (const one of readBlockTransactions(new CellTable(memory), workchain)) {
        const theirs = loadTransaction(Cell.fromBoc(Buffer.from(one.boc))[0].beginParse());
        expect([theirs.hash().toString('hex'), theirs.lt, theirs.prevTransactionLt], name).to.deep.equal([
          one.hash,
          one.lt,
          one.prevLt,
        ]);
        count++;
      }
    }
    expect(count).to.be.at.least(376);
  });
});
