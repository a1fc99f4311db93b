import { Cell } from '@ton/core';
import { expect } from 'chai';
import { toAccountAddress } from '#src/chain/address';
import { type BlockId, masterchainId, parseBlockId } from '#src/chain/block-id';
import { readNetworkConfig } from '#src/liteclient/network-config';
import { ProvenNetwork } from '#src/liteclient/proven-network';
import { describeWithSamples } from '../support/folders';
import { expectedOf, recordedAccounts, startReplay } from '../support/replay';
import { QUIET } from '../support/stores';

const OPTIONS = { logger: QUIET, patienceMs: 20_000 };
const mastersOf = (name: string): BlockId[] =>
  expectedOf(name)
    .blocks.map(({ block }: any) => parseBlockId(block))
    .filter(({ workchain }: BlockId) => workchain === -1);

describeWithSamples("The client, against a real node's replies", () => {
  for (const name of ['one-validator', 'four-validators']) {
    it(`proves the head, old blocks, accounts and the config of ${name}`, async () => {
      await using replay = await startReplay(name);
      const config = await readNetworkConfig(replay.config);
      const keyBlocks: BlockId[] = [];
      await using network = new ProvenNetwork(config, { ...OPTIONS, onKeyBlock: (id) => keyBlocks.push(id) });
      const { checkpoints } = expectedOf(name);
      const masters = mastersOf(name);

      expect(await network.head({})).to.deep.equal(masters.at(-1));
      expect(keyBlocks).to.deep.equal(
        checkpoints.filter((one: any) => one.keyBlock).map((one: any) => parseBlockId(one.block)),
      );
      for (const id of masters) expect(await network.masterBlockId(id.seqno)).to.deep.equal(id);
      expect((await network.block(masters[9])).header.prev).to.deep.equal([masters[8]]);
      expect(await network.guessBlockId(masterchainId(5))).to.deep.equal(masters[4]);
      expect(
        Cell.fromBoc(await network.zerostate(config.zerostate))[0]
          .hash()
          .toString('hex'),
      ).to.equal(config.zerostate.rootHash);
      const isRecorded = recordedAccounts(name);
      for (const { block, accounts } of checkpoints) {
        const recorded = accounts.filter(({ address }: any) => isRecorded(block, address));
        expect(recorded.length).to.be.above(0);
        for (const { address, status, balance = 0 } of recorded) {
          const { account } = await network.account(parseBlockId(block), toAccountAddress(address));
          expect([account?.status ?? 'nonexist', account?.balance ?? 0n]).to.deep.equal([
            status,
            BigInt(balance),
          ]);
        }
      }
      expect(Cell.fromBoc((await network.config(masters.at(-1)!)).config)[0].level()).to.equal(0);
    });

    it(`follows the head of ${name} block by block`, async () => {
      await using replay = await startReplay(name, { head: 1 });
      await using network = new ProvenNetwork(await readNetworkConfig(replay.config), OPTIONS);
      for (const id of mastersOf(name)) {
        replay.server.head = id.seqno;
        expect(await network.head({ after: id.seqno - 1 })).to.deep.equal(id);
      }
    });
  }

  it('proves blocks below the trusted one without believing older validators', async () => {
    await using replay = await startReplay('one-validator');
    const masters = mastersOf('one-validator');
    const config = { ...(await readNetworkConfig(replay.config)), trustedBlock: masters[98] };
    await using network = new ProvenNetwork(config, OPTIONS);
    for (const seqno of [15, 31, 50, 98]) {
      expect(await network.masterBlockId(seqno)).to.deep.equal(masters[seqno - 1]);
    }
  });
});
