import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { parseBlockId } from '#src/chain/block-id';
import { runJson } from '../support/command';
import { expectSound, failure } from '../support/expect';
import { describeWithSamples, tempDir, tempFile } from '../support/folders';
import { expectedOf, startReplay } from '../support/replay';
import { openStore } from '../support/stores';

async function expectCheckpoint(storage: CoreStorage, { block, accounts }) {
  using chain = await storage.openChain(block);
  for (const { address, status, balance, lastTransLt, lastTransHash } of accounts) {
    const account = await chain.account(address);
    expect(
      [
        account?.status ?? 'nonexist',
        account?.balance.toString(),
        account?.lastTransLt.toString(),
        account?.lastTransHash,
      ],
      `${address} at ${block}`,
    ).to.deep.equal([status, balance, lastTransLt, lastTransHash]);
  }
}

/** Runs the command, and opens the store that it leaves. */
async function synced(name: string, until: number, ...flags: string[]) {
  await using replay = await startReplay(name);
  const root_dir = tempDir();
  const network = tempFile(JSON.stringify(replay.config));
  const report = await runJson([
    'sync',
    '--db',
    root_dir,
    '--network',
    network,
    '--until',
    String(until),
    ...flags,
  ]);
  expect(report.mcBlock).to.equal(`-1:8000000000000000:${until}`);
  return await openStore({ root_dir });
}

describeWithSamples("A sync from a real node's replies", () => {
  for (const [name, last] of [
    ['one-validator', 201],
    ['four-validators', 57],
  ] as const) {
    it(`gets every block of ${name}`, async () => {
      await using storage = await synced(name, last);
      const { blocks, checkpoints } = expectedOf(name);
      for (const { block, stateHash } of blocks) {
        expect(storage.shardStateStorage.loadStateRootHash(block), block).to.equal(stateHash);
      }
      await expectCheckpoint(storage, checkpoints.at(-1));
    });
  }

  it('watches accounts from block 31 on', async () => {
    const checkpoints = expectedOf('one-validator').checkpoints.filter(
      ({ block }) => parseBlockId(block).seqno >= 31,
    );
    const list = tempFile(checkpoints[0].accounts.map(({ address }) => address).join('\n'));
    await using storage = await synced('one-validator', 201, '--watch', list, '--from', '31');
    expect(checkpoints).to.have.length(9);
    // The recording has no proof of the elector. The blocks after the first show its balance, but never its code.
    const [first, ...later] = checkpoints;
    const elector = first.accounts.pop().address;
    for (const checkpoint of [first, ...later]) await expectCheckpoint(storage, checkpoint);
    using atStart = await storage.openChain(31);
    await failure(atStart.account(elector), 'NOT_WATCHED', 'no server gave it');
    using atEnd = await storage.openChain();
    await failure((await atEnd.account(elector))!.cell.toCell(), 'NOT_WATCHED');
    await expectSound(storage);
  });
});
