import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Address, beginCell } from '@ton/core';
import { createShardAccount } from '@ton/sandbox';
import { expect } from 'chai';
import { checkAccountProof, type CoreStorage, parseBlockId } from 'shardkeep';
import { StateFork } from 'shardkeep/sandbox';
import { CellTable } from '#src/cell/cell-table';
import { describeWithSamples, samplePath } from '../support/folders';
import { openStore } from '../support/stores';

/** The recorded `getAccountState` calls at masterchain blocks, read by the offsets of their TL layouts. */
function accountReplies(folder: string) {
  const lines = gunzipSync(readFileSync(`${folder}/liteserver/queries.jsonl.gz`))
    .toString()
    .trim()
    .split('\n');
  return lines
    .map((line) => JSON.parse(line))
    .filter(({ method, error }) => method === 'getAccountState' && !error)
    .filter(({ responseHex }) => Buffer.from(responseHex, 'hex').readInt32LE(4) === -1)
    .map(({ note, requestHex, responseHex }) => {
      const [request, response] = [requestHex, responseHex].map((hex) => Buffer.from(hex, 'hex'));
      let at = 164;
      const [shardProof, proof, state] = [0, 1, 2].map(() => {
        const [start, length] =
          response[at] === 254 ? [at + 4, response.readUIntLE(at + 1, 3)] : [at + 1, response[at]];
        at = (start + length + 3) & ~3;
        return response.subarray(start, start + length);
      });
      const address = `${request.readInt32LE(request.length - 36)}:${request.subarray(-32).toString('hex')}`;
      return { note, address, seqno: response.readUInt32LE(16), bocs: { shardProof, proof, state } };
    });
}

/** A Merkle proof's own hash covers which cells are pruned. */
function rootHashes(boc: Buffer) {
  const table = boc.length > 0 ? CellTable.parse(boc) : undefined;
  return table?.header.roots.map((root) => table.hashOf(root));
}

for (const network of ['one-validator', 'four-validators']) {
  describeWithSamples(`The chain of the private network ${network}`, () => {
    const folder = samplePath(`private-net/${network}`);
    let storage: CoreStorage;
    let expected: any;

    before(async () => {
      expected = JSON.parse(readFileSync(`${folder}/expected.json`, 'utf8'));
      storage = await openStore();
      await storage.importStates(`${folder}/db`, { mcSeqno: 0 });
      await storage.applyFiles(`${folder}/db`);
    });
    after(() => storage.close());

    it('has, by masterchain seqno, every account that the lite-client gave', async () => {
      expect(expected.checkpoints).to.have.length.above(1);
      for (const { block, shards, accounts } of expected.checkpoints) {
        using chain = await storage.openChain(parseBlockId(block).seqno);
        expect([chain.mcBlock, ...chain.shardTops]).to.deep.equal(
          [{ block }, ...shards].map((top) => parseBlockId(top.block)),
        );
        for (const { name, address, status, balance = '0', lastTransLt = '0', lastTransHash } of accounts) {
          const account = await chain.account(address);
          expect(
            [
              account?.status ?? 'nonexist',
              account?.balance ?? 0n,
              account?.lastTransLt ?? 0n,
              account?.lastTransHash,
            ],
            `${name} at ${block}`,
          ).to.deep.equal([status, BigInt(balance), BigInt(lastTransLt), lastTransHash]);
        }
      }
    });

    it("makes the proofs that the liteserver made, and accepts the liteserver's", async () => {
      const replies = accountReplies(folder);
      expect(replies).to.have.length.above(10);
      for (const { note, address, seqno, bocs } of replies) {
        using chain = await storage.openChain(seqno);
        expect(checkAccountProof(bocs, address, chain.mcBlock)?.accountHash, note).to.equal(
          (await chain.account(address))?.accountHash,
        );
        const own = await chain.proveAccount(address);
        for (const field of ['shardProof', 'proof', 'state'] as const) {
          expect(rootHashes(own[field]), `${field} of ${note}`).to.deep.equal(rootHashes(bocs[field]));
        }
      }
    });

    it('forks with all its shards, its libraries and its previous blocks', async () => {
      const { block, accounts } = expected.checkpoints.at(-1);
      const { seqno } = parseBlockId(block);
      using chain = await storage.openChain(seqno);
      using fork = await StateFork.open(chain);
      const blockchain = await fork.createBlockchain();
      for (const account of accounts) {
        const address = Address.parse(account.address);
        expect((await blockchain.getContract(address)).balance).to.equal(BigInt(account.balance ?? 0));
        if (account.seqno === undefined) continue;
        expect(
          (await blockchain.runGetMethod(address, 'seqno')).stackReader.readNumber(),
          account.name,
        ).to.equal(Number(account.seqno));
      }
      if (expected.library) {
        expect((await chain.library(expected.library))!.hash().toString('hex')).to.equal(expected.library);
      }

      const masters = expected.blocks
        .map((one) => parseBlockId(one.block))
        .filter(({ workchain }) => workchain === -1);
      const { lastMcBlocks, prevKeyBlock, lastMcBlocks100 } = await chain.previousBlocks();
      expect(lastMcBlocks).to.deep.equal(masters.slice(-16).toReversed());
      expect(prevKeyBlock).to.deep.equal(
        parseBlockId(expected.checkpoints.findLast(({ keyBlock }) => keyBlock).block),
      );
      expect(lastMcBlocks100!.map((id) => id.seqno)).to.deep.equal(
        [200, 100, 0].filter((one) => one <= seqno),
      );

      // DROP; PREVMCBLOCKS; INDEX 15; INDEX 2, which is the seqno of the oldest.
      const code = beginCell().storeBuffer(Buffer.from('30f834006f1f6f12', 'hex')).endCell();
      const address = Address.parseRaw(`0:${'7'.repeat(64)}`);
      await blockchain.setShardAccount(
        address,
        createShardAccount({ address, code, data: code, balance: 1n }),
      );
      expect((await blockchain.runGetMethod(address, 'any')).stackReader.readNumber()).to.equal(seqno - 15);
    });
  });
}
