import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { Generator } from '#src/generator/generator';
import { World } from '../simulation/world';
import { tonPackage } from '../support/archives';
import { collect, expectSound, failure, seqnos } from '../support/expect';
import { describeWithSamples, samplePath, tempDir } from '../support/folders';
import { randomHistory, stateBoc, straightChain } from '../support/histories';
import { load, openInline, openSimulated, openStore } from '../support/stores';

describe('One chain', () => {
  it('is collected up to a gap', async () => {
    const heads = straightChain({ blocks: 9 });
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), [heads[0]]);
    const blocks = [...heads.slice(1, 8), heads[9]].map(({ bytes }) => bytes);
    await failure(storage.applyFiles(blocks, { keep: 2 }), 'CHAIN_GAP');
    expect(seqnos(storage)).to.deep.equal([6, 7]);
  });

  it('is followed through hard forks from older states, however few are kept', async () => {
    for (const seed of [4, 7, 13]) {
      const [master, shard, ...blocks] = randomHistory(seed, 60);
      await using storage = await load(await openSimulated(), [master, shard]);
      const report = await storage.applyFiles(
        blocks.map(({ bytes }) => bytes),
        { keep: 1, onBlock() {} },
      );
      expect(report).to.include({ applied: blocks.length, skipped: 0 });
      expect(storage.states()).to.have.length.below(blocks.length / 2);
      await expectSound(storage);
    }
  });

  it('is followed past orphans with one state kept, and again from the same files', async () => {
    const chain = new Chain({ seed: 1, accounts: 10, touches: 2 });
    const rival = new Generator({ seed: 2 });
    const blocks = Array.from({ length: 15 }, () => {
      const orphan = rival.next(chain.shards[0], { touches: 1 });
      return [orphan, rival.next(orphan, { touches: 1 }), ...chain.nextRound()];
    }).flat();
    await using storage = await load(await openInline(), chain.zerostates);
    await storage.applyFiles(tonPackage(blocks), { keep: 1 });
    const newest = [chain.master, ...chain.shards].map(({ state }) => state.hashHex);
    expect(storage.states().map(({ stateHash }) => stateHash)).to.deep.equal(newest);
    expect(await storage.applyFiles(tonPackage(blocks), { keep: 1 })).to.include({ applied: 0 });
    expect(storage.states().map(({ stateHash }) => stateHash)).to.deep.equal(newest);
  });

  it('keeps the rivals of its first shard block until the masterchain names one', async () => {
    const chain = new Chain({ seed: 1, accounts: 10, touches: 2 });
    const rival = new Generator({ seed: 2 });
    const orphans = [rival.next(chain.shards[0], { touches: 1 })];
    orphans.push(rival.next(orphans[0], { touches: 1 }));
    const [first, ...rest] = chain.nextRound();
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), [
      ...chain.zerostates,
      first,
      ...orphans,
    ]);
    await storage.gc({ keep: 1 });
    await load(storage, rest);
    await storage.gc({ keep: 1 });
    expect(storage.states().map(({ id }) => id)).to.deep.equal([chain.master.id, chain.shards[0].id]);
  });

  it('goes on from the imported state of a hard fork, and lets the abandoned blocks go', async () => {
    const heads = straightChain({ workchain: -1 });
    const generator = new Generator({ seed: 5 });
    const forked = generator.next(heads[2], { touches: 1, vertSeqno: 1 });
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), heads);
    await storage.importState(stateBoc(forked));
    await storage.applyBlock(generator.next(forked, { touches: 1 }).bytes);
    expect(
      storage
        .states()
        .filter(({ offChain }) => offChain)
        .map(({ id }) => id),
    ).to.deep.equal(heads.slice(3).map(({ id }) => id));
    await failure(storage.openState(formatBlockId(heads[6].id)), 'STATE_NOT_FOUND');
    await storage.gc({ keep: 2 });
    expect(seqnos(storage)).to.deep.equal([3, 4]);
    expect(storage.states()[0].stateHash).to.equal(forked.state.hashHex);
  });

  it('leaves out the shard blocks of the old chain that come after a hard fork', async () => {
    const chain = new Chain({ seed: 1, accounts: 10, touches: 2 });
    const generator = new Generator({ seed: 2 });
    const round = chain.nextRound();
    const [top] = chain.shards;
    const forked = generator.next(chain.master, { touches: 1, vertSeqno: 1, shardTops: [top.id] });
    const abandoned = [generator.next(top, { touches: 1 })];
    while (abandoned.length < 40) abandoned.push(generator.next(abandoned.at(-1)!, { touches: 1 }));
    await using storage = await load(await openInline(), chain.zerostates);
    await storage.applyFiles(tonPackage([...round, forked, ...abandoned]), { keep: 1 });
    expect(storage.states().map(({ id }) => id)).to.deep.equal([forked.id, top.id]);
    await storage.applyBlock(generator.next(top, { touches: 1, vertSeqno: 1 }).bytes);
  });

  it('refuses the states of another network, and stores nothing of them', async () => {
    await using storage = await load(await openSimulated(), straightChain({ blocks: 1 }));
    for (const workchain of [0, -1]) {
      const foreign = straightChain({ globalId: 42, workchain }).at(-1)!;
      await failure(storage.importState(stateBoc(foreign)), 'WRONG_NETWORK', '42', '-7');
    }
    expect(seqnos(storage)).to.deep.equal([0, 1]);
    await expectSound(storage);
  });

  it('refuses another masterchain zerostate, also after its own was collected', async () => {
    await using storage = await load(await openSimulated(), straightChain({ workchain: -1 }));
    await storage.gc({ keep: 1 });
    await failure(storage.importState(straightChain({ workchain: -1, seed: 2 })[0].bytes), 'WRONG_NETWORK');
    expect(seqnos(storage)).to.deep.equal([6]);
  });

  it('is kept for a span of its own time', async () => {
    // A generated block comes each second.
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), straightChain());
    await storage.gc({ keep: '3s' });
    expect(seqnos(storage)).to.deep.equal([3, 4, 5, 6]);
    await failure(storage.gc({ keep: '3 fortnights' }), 'BAD_ARGUMENT', '24h');
  });

  it('is kept for no more than a span if a shard is followed without the masterchain', async () => {
    const chain = new Chain({ seed: 1, accounts: 10, touches: 2 });
    const generator = new Generator({ seed: 2 });
    const heads = [
      ...chain.zerostates,
      ...chain.nextRound(),
      generator.next(chain.shards[0], { touches: 1 }),
    ];
    while (heads.at(-1)!.id.seqno < 40) heads.push(generator.next(heads.at(-1)!, { touches: 1 }));
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), heads);
    await storage.gc({ keep: '3s' });
    expect(seqnos(storage)).to.deep.equal([1, 2, 37, 38, 39, 40]);
    using last = await storage.openChain();
    expect(last.missingTops).to.deep.equal([]);
  });

  it('reaches onBlock whole, though the callback throws and the store is reopened', async () => {
    const heads = straightChain();
    const dir = tempDir();
    const seen: number[] = [];
    for (const failAt of [2, 5, undefined]) {
      await using storage = await openInline({ root_dir: dir });
      if (seen.length === 0) await load(storage, heads.slice(0, 1));
      const applied = storage.applyFiles(tonPackage(heads.slice(1)), {
        keep: 1,
        async onBlock(block, [prev]) {
          if (block.seqno === failAt) throw new Error('no');
          expect(await collect(storage.diff(prev, block))).to.have.length.above(0);
          seen.push(block.seqno);
        },
      });
      await (failAt ? applied.catch(() => storage.gc({ keep: 1 })) : applied);
    }
    expect(seen).to.deep.equal([1, 2, 3, 4, 5, 6]);
  });

  it('fails a save whose record cannot be read, and does not leave it hanging', async () => {
    const chain = new Chain({ seed: 1, accounts: 4, touches: 1 });
    const world = new World(0);
    const blocks = chain.nextRound();
    await (await load(await openSimulated({}, world), [...chain.zerostates, ...blocks.slice(0, 2)])).close();
    const rows = world.databases.get('/store/journal')!.synced;
    rows.get([...rows.keys()].find((key) => /^at\/0:.*1$/.test(key))!)![3] ^= 1;
    await using storage = await openSimulated({}, world);
    await failure(storage.applyBlock(blocks[2].bytes), 'DAMAGED', 'at/0:');
  });
});

describeWithSamples("A real node's whole folder", () => {
  it('refuses a later set of another network with the same global id, when its own zerostate is long gone', async () => {
    const [own, other] = ['four-validators', 'one-validator'].map((name) =>
      samplePath(`private-net/${name}/db`),
    );
    await using storage = await openStore();
    await storage.importStates(own, { mcSeqno: 0 });
    await storage.applyFiles(own, { keep: 1 });
    const before = storage.states();
    await failure(storage.importStates(other), 'WRONG_NETWORK', 'zerostate');
    expect(storage.states()).to.deep.equal(before);
    await expectSound(storage);
  });

  for (const network of ['one-validator', 'four-validators']) {
    it(`is followed with one state kept: ${network}`, async () => {
      const dir = samplePath(join('private-net', network));
      await using storage = await openStore();
      await storage.importStates(
        readdirSync(join(dir, 'db/static')).map((name) => join(dir, 'db/static', name)),
      );
      await storage.applyFiles(join(dir, 'db'), { keep: 1 });
      // The node went on for a little after the last block that the expected values list.
      const { blocks } = JSON.parse(readFileSync(join(dir, 'expected.json'), 'utf8'));
      const masters = blocks.filter(({ block }) => block.startsWith('(-1,'));
      using chain = await storage.openChain();
      expect(chain.mcBlock.seqno).to.be.at.least(masters.length);
      expect(storage.states()).to.have.length.below(8);
      expect(storage.states().filter(({ offChain }) => offChain)).to.deep.equal([]);
      expect(await storage.applyFiles(join(dir, 'db'), { keep: 1 })).to.include({ applied: 0 });
      await expectSound(storage);
    });
  }
});
