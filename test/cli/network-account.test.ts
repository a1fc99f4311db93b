import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { checkAccountProof } from 'shardkeep';
import { formatFullBlockId } from '#src/chain/block-id';
import { walletsOf } from '#src/generator/generator';
import { run, runJson } from '../support/command';
import { describeWithSamples, tempDir, tempFile } from '../support/folders';
import { signedChain, startNetwork } from '../support/network';
import { expectedOf, recordedAccounts, startReplay } from '../support/replay';
import { storeWith } from '../support/stores';

const against = (config: object) => ['account', '--network', tempFile(JSON.stringify(config))];

describe('account --network', () => {
  const { chain, heads } = signedChain(10, { accounts: 6 });
  const addresses = [
    ...[...chain.shards, chain.master].flatMap((head) =>
      walletsOf(head).map(({ id }) => `${head.id.workchain}:${id}`),
    ),
    `0:${'ab'.repeat(32)}`,
  ];

  it('prints what a store prints, at the head, a seqno or a block, and passes over a liar', async () => {
    await using network = await startNetwork(chain, [{ lie: 'hiddenAccount' }, {}]);
    const stored = ['account', '--db', await storeWith([...chain.zerostates, ...heads]), ...addresses];
    const live = [...against(network.config), ...addresses];
    const { stdout, stderr } = await run(live);
    expect(stdout).to.equal((await run(stored)).stdout);
    expect(stderr).to.include(`${network.servers[0].name} is dropped`).and.include('The head is stale');
    const earlier = await runJson([...stored, '--at', '3']);
    for (const at of ['3', formatFullBlockId(chain.masterAt(3)!.id)]) {
      expect(await runJson([...live, '--at', at])).to.deep.equal(earlier);
    }
  });

  it('writes the proof, and does not call a new head stale', async () => {
    const fresh = signedChain(1, { timeOf: () => Date.now() / 1000 + 3600 }).chain;
    await using network = await startNetwork(fresh, [{}]);
    const [{ id, balance }] = walletsOf(fresh.shards[0]);
    const file = join(tempDir(), 'proof.json');
    const { stderr } = await run([...against(network.config), `0:${id}`, '--chain-proof', file]);
    expect(stderr).to.include('Proved at block -1:8000000000000000:1').and.not.include('stale');
    const proof = JSON.parse(readFileSync(file, 'utf8'));
    expect(checkAccountProof(proof, `0:${id}`, fresh.master.id)!.balance).to.equal(balance);
  });

  const otherBlock = formatFullBlockId({ ...chain.master.id, seqno: 9 });
  for (const [code, when, settings, more] of [
    ['NO_HONEST_SERVER', 'every server lies', { lie: 'prunedAccount' }, []],
    ['NETWORK_UNAVAILABLE', 'no server answers', { fault: 'stall' }, ['--timeout', '0.2']],
    ['NOT_KEPT', 'the state is forgotten', { keepBlocks: 1 }, ['--at', '8']],
    ['BLOCK_NOT_FOUND', 'the block is yet to come', {}, ['--at', '11']],
    ['WRONG_BLOCK_ID', "the block is not the chain's", {}, ['--at', otherBlock]],
    ['BAD_ADDRESS', 'the workchain does not exist', {}, [`5:${'0'.repeat(64)}`]],
    ['BAD_ARGUMENT', 'it is given a time', {}, ['--at', '2025-01-01']],
    ['BAD_ARGUMENT', 'it is given a store too', {}, ['--db', 'db']],
  ] as const) {
    it(`gives ${code} and no account if ${when}`, async () => {
      await using network = await startNetwork(chain, [settings]);
      const { stdout } = await run([...against(network.config), addresses[0], ...more, '--json']);
      expect(JSON.parse(stdout).error.code, stdout).to.equal(code);
    });
  }
});

describeWithSamples("account --network, against a real node's replies", () => {
  it("agrees with TON's own client", async () => {
    await using replay = await startReplay('one-validator');
    const last = expectedOf('one-validator').checkpoints.at(-1);
    const isRecorded = recordedAccounts('one-validator');
    const accounts = last.accounts.filter(({ address }) => isRecorded(last.block, address));
    const results = await runJson([...against(replay.config), ...accounts.map(({ address }) => address)]);
    const fields = ({ address, status, balance = '0', lastTransLt = '0' }) => [
      address,
      status,
      balance,
      lastTransLt,
    ];
    expect(results.map(fields)).to.deep.equal(accounts.map(fields));
  });
});
