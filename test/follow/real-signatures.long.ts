import { expect } from 'chai';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';
import { expectedOf, privateNet } from '../support/replay';
import { openStore } from '../support/stores';

describeWithSamples("Real archives' signatures", () => {
  for (const [prefix, lastSeqno, hasConfig] of [
    ['ton-mainnet-.*-genesis', 199, true],
    ['tycho-head', 300, false],
    ['tycho-1002acc', 300, true],
  ] as const) {
    it(`prove ${prefix} from its zerostate, ${hasConfig ? 'with a' : 'with no'} config`, async () => {
      const chains = sampleIndex.chains.filter(({ name }) => name.match(prefix));
      await using storage = await openStore();
      for (const { start } of chains) await storage.importState(samplePath(start));
      const newestMaster = () => storage.states().findLast(({ id }) => id.workchain === -1)!.id;
      const { rootHash: root_hash, fileHash: file_hash } = newestMaster();
      const files = [...new Set<string>(chains.flatMap(({ blockFiles }) => blockFiles))].map(samplePath);
      const trust = hasConfig
        ? { network: { zerostate: { root_hash, file_hash } } }
        : { checkSignatures: true };
      // With `keep`, each later run finds its validators in the newest state.
      const runs = prefix.startsWith('tycho') ? files.map((file) => [file]) : [files];
      for (const run of runs) {
        expect((await storage.applyFiles(run, { ...trust, keep: 1 })).skipped).to.equal(0);
      }
      expect(newestMaster().seqno).to.equal(lastSeqno);
    });
  }

  for (const [name, mcSeqno] of [
    ['one-validator', 0],
    ['one-validator', 134],
    ['four-validators', 0],
  ] as const) {
    it(`prove the folder of ${name} from the states of block ${mcSeqno}`, async () => {
      await using storage = await openStore();
      await storage.importStates(privateNet(name, 'db'), { mcSeqno });
      await storage.applyFiles(privateNet(name, 'db'), { network: privateNet(name, 'global.config.json') });
      const states = storage.states();
      expect(states.filter(({ offChain }) => offChain)).to.deep.equal([]);
      const expected = expectedOf(name).blocks.map(({ stateHash }) => stateHash);
      expect(states.map(({ stateHash }) => stateHash)).to.include.members(
        expected.slice(mcSeqno === 0 ? 0 : -20),
      );
    });
  }
});
