import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cell } from '@ton/core';
import { expect } from 'chai';
import { collect, expectSound } from '../support/expect';
import { describeWithSamples, sampleIndex, samplePath, tempDir } from '../support/folders';
import { openStore } from '../support/stores';

describeWithSamples('Real chains', () => {
  for (const depth of [0, 2, 4]) {
    for (const { name, start, blockFiles, blocks, finalStates } of sampleIndex.chains) {
      it(`${name} ends in its listed states at split depth ${depth}, after a reopen`, async () => {
        const dir = tempDir();
        {
          await using storage = await openStore({ root_dir: dir, shard_partitions_split_depth: depth });
          await storage.importState(samplePath(start));
          expect((await storage.applyFiles(blockFiles.map(samplePath))).applied).to.equal(blocks);
        }

        await using storage = await openStore({ root_dir: dir });
        for (const { shard, seqno, stateHash, accounts, balanceSum, firstAccount } of finalStates) {
          using state = await storage.openState(`${shard}:${seqno}`);
          const all = await collect(state);
          expect([
            state.stateHash,
            all.length,
            String(all.reduce((sum, { balance }) => sum + balance, 0n)),
          ]).to.deep.equal([stateHash, accounts, balanceSum]);
          if (firstAccount) {
            const { id, balance, lastTransLt, ...hashes } = firstAccount;
            expect(await state.account(`${state.id.workchain}:${id}`)).to.include({
              ...hashes,
              balance: BigInt(balance),
              lastTransLt: BigInt(lastTransLt),
            });
          }
          await state.export(join(dir, 'export.boc'));
          expect(
            Cell.fromBoc(readFileSync(join(dir, 'export.boc')))[0]
              .hash()
              .toString('hex'),
          ).to.equal(stateHash);
        }
        if (depth === 2) await expectSound(storage);
      });
    }
  }

  it("reads Everscale's accounts that start with 0001", async () => {
    await using storage = await openStore();
    using state = await storage.openState(
      await storage.importState(samplePath('ever-se-base-zerostate.boc')),
    );
    expect((await collect(state)).map(({ status }) => status)).to.deep.equal([
      'active',
      'active',
      'active',
      'active',
    ]);
  });
});
