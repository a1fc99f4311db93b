import { Cell, Dictionary, type Slice } from '@ton/core';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { collect, expectSound } from '../support/expect';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';
import { openStore } from '../support/stores';

async function followNetwork(prefix: string) {
  const chains = sampleIndex.chains.filter(({ name }) => name.match(prefix));
  const storage = await openStore();
  for (const { start } of chains) await storage.importState(samplePath(start));
  await storage.applyFiles(
    [...new Set<string>(chains.flatMap(({ blockFiles }) => blockFiles))].map(samplePath),
  );
  return storage;
}

/** Read with @ton/core, so that the expectation does not come from the store's own parser. */
async function masterBlock(storage: CoreStorage, seqno: number) {
  const [block] = Cell.fromBoc(await storage.blockStorage.loadBlockData(`-1:8000000000000000:${seqno}`));
  const info = block.refs[0].beginParse();
  const minRefMcSeqno = info.skip(info.preloadUint(32) === 0x9bc7a988 ? 488 : 472).loadUint(32);
  const tops: { prefix: string; seqno: number }[] = [];
  const walk = (tree: Slice, prefix: string) => {
    if (tree.loadBit()) for (const bit of '01') walk(tree.loadRef().beginParse(), prefix + bit);
    else tops.push({ prefix, seqno: tree.skip(4).loadUint(32) });
  };
  const workchains = block.refs[3].refs[3]
    .beginParse()
    .skip(17)
    .loadDict(Dictionary.Keys.Int(32), Dictionary.Values.Cell());
  walk(workchains.get(0)!.beginParse(), '');
  return { minRefMcSeqno, tops };
}

describeWithSamples('Real networks', () => {
  for (const [network, seqnos] of [
    ['ton-mainnet-.*-genesis', [60, 190]],
    ['tycho-head', [250]],
    ['tycho-1002acc', [150, 300]],
  ] as const) {
    it(`${network} keeps exactly the zerostates and the states from the edge on`, async () => {
      await using storage = await followNetwork(network);

      for (const seqno of seqnos) {
        const edge = (await masterBlock(storage, seqno)).minRefMcSeqno;
        const { tops } = await masterBlock(storage, edge);
        const stays = ({ id }) => {
          const prefix = BigInt(`0x${id.shard}`).toString(2).padStart(64, '0').replace(/10*$/, '');
          if (id.workchain === -1 || id.seqno === 0) return id.seqno === 0 || id.seqno >= edge;
          return tops.some(
            (top) =>
              (top.prefix.startsWith(prefix) || prefix.startsWith(top.prefix)) && id.seqno >= top.seqno,
          );
        };
        const before = storage.states();
        expect((await storage.gc({ mcSeqno: seqno })).removedStates).to.be.above(40);
        expect(storage.states()).to.deep.equal(before.filter(stays));
      }
      await expectSound(storage);
    });
  }

  it('have differences that agree with a full comparison', async () => {
    await using storage = await followNetwork('tycho-1002acc');
    await expectDiffsToMatch(storage);
  });
});

async function expectDiffsToMatch(storage: CoreStorage) {
  async function hashes(block: string) {
    using state = await storage.openState(block);
    return new Map((await collect(state)).map(({ rawAddress, accountHash }) => [rawAddress, accountHash]));
  }
  let differences = 0;
  for (const [workchain, ...pairs] of [
    [0, [0, 34], [34, 0], [12, 13], [20, 27], [33, 34]],
    [-1, [0, 300], [150, 151]],
  ] as const) {
    for (const pair of pairs) {
      const [from, to] = pair.map((seqno) => `${workchain}:8000000000000000:${seqno}`);
      const [before, after] = [await hashes(from), await hashes(to)];
      const expected = [...new Set([...before.keys(), ...after.keys()])]
        .sort()
        .filter((address) => before.get(address) !== after.get(address))
        .map((address) => [
          address,
          !before.has(address) ? 'created' : after.has(address) ? 'changed' : 'deleted',
        ]);
      expect(
        (await collect(storage.diff(from, to))).map(({ rawAddress, change }) => [rawAddress, change]),
      ).to.deep.equal(expected);
      differences += expected.length;
    }
  }
  expect(differences).to.be.above(2004);
}
