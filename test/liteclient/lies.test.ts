import { expect } from 'chai';
import { walletsOf } from '#src/generator/generator';
import { type Lie, LIES } from '#src/generator/loopback/misbehaviour';
import type { ProvenNetwork } from '#src/liteclient/proven-network';
import { failure } from '../support/expect';
import { signedChain, startNetwork } from '../support/network';

describe('A server that lies', () => {
  const { chain } = signedChain(20);
  const [wallet] = walletsOf(chain.shards[0]);
  const [library] = chain.libraries;
  const keyBlock = chain.masterAt(8)!.id;

  type Probe = (client: ProvenNetwork) => Promise<unknown>;
  const head: Probe = async (client) => expect(await client.head()).to.deep.equal(chain.master.id);
  const account: Probe = async (client) =>
    expect(
      (await client.account(chain.master.id, { workchain: 0, id: wallet.id })).account?.balance,
    ).to.equal(wallet.balance);
  const CASES: Record<Exclude<Lie, 'staleHead'>, [Probe, RegExp]> = {
    tooLittleWeight: [head, /too little weight: 3 of 10/],
    repeatedSigner: [head, /is repeated/],
    unknownSigner: [head, /is not a validator/],
    forgedSignature: [head, /signature of \w+ is false/],
    otherCandidate: [head, /candidate of another block/],
    brokenLink: [head, /does not start at/],
    replacedValidators: [head, /validators who have been replaced/],
    wrongBlockId: [
      async (client) => expect(await client.masterBlockId(5)).to.deep.equal(chain.masterAt(5)!.id),
      /another block as/,
    ],
    wrongBlock: [
      async (client) => expect((await client.block(chain.master.id)).bytes).to.deep.equal(chain.master.bytes),
      /another file hash/,
    ],
    prunedAccount: [account, /is pruned/],
    hiddenAccount: [account, /account is pruned/],
    wrongAccount: [account, /another account/],
    prunedConfig: [
      async (client) => expect((await client.config(chain.master.id)).config.length).to.be.above(300),
      /is pruned/,
    ],
    wrongLibrary: [
      async (client) =>
        expect([...(await client.libraries([library.hashHex])).keys()]).to.deep.equal([library.hashHex]),
      /library \w+ is false/,
    ],
  };

  for (const lie of LIES.filter((one) => one !== 'staleHead')) {
    const [probe, reason] = CASES[lie];

    it(`with ${lie} is named, and ends the call if it is the only one`, async () => {
      await using net = await startNetwork(chain, [{ lie }], { keyBlock });
      await failure(probe(net.client), 'NO_HONEST_SERVER', net.servers[0].name, reason);
      expect(net.warnings.join()).to.include(net.servers[0].name).and.match(reason);
    });

    it(`with ${lie} is replaced by an honest one`, async () => {
      await using net = await startNetwork(chain, [{ lie }, { fault: 'disconnect' }], { keyBlock });
      const result = probe(net.client);
      // The honest server comes up only once the liar has been asked.
      while (net.client.servers[0].state !== 'dropped') await new Promise((resume) => setTimeout(resume, 2));
      net.servers[1].set({ fault: undefined });
      await result;
      expect(net.client.servers.map(({ state }) => state)).to.deep.equal(['dropped', 'ready']);
    });
  }

  it('with a stale head does not hide a fresher one that answers later', async () => {
    await using net = await startNetwork(chain, [{ lie: 'staleHead' }, { delayMs: 20 }]);
    await head(net.client);
    expect(net.client.servers.map(({ state }) => state)).to.deep.equal(['behind', 'ready']);
  });

  it('cannot take the client back below its key block', async () => {
    await using net = await startNetwork(chain, [{ lie: 'staleHead' }], { keyBlock, patienceMs: 100 });
    await failure(net.client.head(), 'NETWORK_UNAVAILABLE');
  });
});
