import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { type CoreStorage, formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { Generator, walletsOf } from '#src/generator/generator';
import { World } from '../simulation/world';
import { writeBlocks } from '../support/command';
import { expectAccounts, expectSound, expectState, failure, nextEvent, seqnos } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openSimulated, openStore, PARTS } from '../support/stores';

const heads = straightChain({ blocks: 12 });
const blocksOf = (storage: CoreStorage) => storage.states().map(({ block }) => block);

describe('GC by count', () => {
  it('keeps the newest states and what they are rebuilt from, and says why', async () => {
    await using storage = await load(await openSimulated(), heads.slice(0, 9));
    await storage.blockHandleStorage.setPinned(heads[0].id, true);
    using _open = await storage.openState(heads[1].id);
    const plan = await storage.gc({ keep: 2, dryRun: true });
    expect(plan.removed).to.deep.equal([2, 3, 4].map((seqno) => formatBlockId(heads[seqno].id)));
    expect(plan.kept.map(({ reason }) => reason.replace('0:8000000000000000:', ''))).to.deep.equal([
      'pinned',
      'in use',
      'needed to rebuild the virtual state 6',
      'needed to rebuild the virtual state 7',
      'among the newest 2 of its shard',
      'among the newest 2 of its shard',
    ]);
    expect(storage.states()).to.have.length(9);
    expect(await storage.gc({ keep: 2 })).to.deep.equal(plan);
    expect(seqnos(storage)).to.deep.equal([0, 1, 5, 6, 7, 8]);
    await expectSound(storage);
  });

  it('keeps a split state until both halves have gone on', async () => {
    const [left, right] = new Generator({ seed: 1 }).split(heads[0], { touches: 2 });
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), [heads[0], left]);
    expect((await storage.gc({ keep: 1 })).removedStates).to.equal(0);
    await storage.applyBlock(right.bytes);
    expect((await storage.gc({ keep: 1 })).removed).to.deep.equal([formatBlockId(heads[0].id)]);
  });

  it('leaves an open state readable, and a released one is an error', async () => {
    await using storage = await load(await openSimulated(), heads);
    const state = await storage.openState(heads[7].id);
    const account = (await state.account(`0:${walletsOf(heads[7])[0].id}`))!;
    await storage.gc({ keep: 0 });
    await expectAccounts(state, heads[7]);
    state.release();
    await storage.gc({ keep: 0 });
    await load(storage, straightChain({ seed: 2 }));
    await failure(state.account(account.address), 'STATE_RELEASED');
    await failure(account.cell.load(), 'STATE_RELEASED');
    await failure(storage.openState(heads[7].id), 'STATE_NOT_FOUND', '0:8000000000000000:7');
  });

  it('leaves a state that is being exported, though its handle is released', async () => {
    await using storage = await load(await openStore(), heads);
    const state = await storage.openState(heads[7].id);
    const path = join(tempDir(), 'state.boc');
    const exporting = state.export(path);
    state.release();
    expect((await storage.gc({ keep: 0 })).kept).to.have.length(3);
    await exporting;
    await storage.gc({ keep: 0 });
    await storage.importState(path);
    await expectState(storage, heads[7]);
  });

  it('leaves the base of an unfinished save', async () => {
    const world = new World(0);
    await using storage = await load(
      await openSimulated({ store_shard_state_step: 1 }, world),
      heads.slice(0, 3),
    );
    world.fault = (name) => (name === PARTS[3] ? new Error('Input/output error') : undefined);
    const saving = storage.applyBlock(heads[3].bytes);
    const { kept } = await storage.gc({ keep: 0 });
    expect(kept).to.deep.equal([
      {
        block: formatBlockId(heads[2].id),
        reason: `the base of the unfinished save of ${formatBlockId(heads[3].id)}`,
      },
    ]);
    world.fault = () => undefined;
    await saving;
    await expectState(storage, heads[3]);
  });

  for (const restarts of [false, true]) {
    it(`logs a partition that fails to delete, and cleans it ${restarts ? 'after a restart' : 'at the next step'}`, async () => {
      const world = new World(0);
      const warnings: string[] = [];
      let storage = await load(
        await openSimulated({}, world, { logger: { info() {}, warn: (text) => warnings.push(text) } }),
        heads,
      );
      world.fault = (name) => (name === PARTS[1] ? new Error('Input/output error') : undefined);

      const { removedStates, failures } = await storage.gc({ keep: 0 });
      expect([removedStates, failures.map(({ part }) => part)]).to.deep.equal([13, [PARTS[1]]]);
      expect(warnings[0]).to.include(PARTS[1]);
      expect(['main', ...PARTS].map((name) => world.rows(name, 'shard_states/').size)).to.deep.equal([
        0, 0, 3, 0, 0,
      ]);

      world.fault = () => undefined;
      if (restarts) {
        await storage.close();
        storage = await openSimulated({}, world);
      } else {
        await nextEvent(storage, 'part.reopened');
        expect((await storage.verify()).faults[0].message).to.include('still has the removed state');
        await storage.gc({ keep: 0 });
      }
      expect(world.rows(PARTS[1]).size).to.equal(1);
      await storage.close();
    });
  }

  it('takes block files, handles and connections with their states', async () => {
    const dir = tempDir();
    const large = straightChain({ ballast: true });
    await using storage = await load(await openStore({ root_dir: dir }), large);
    expect(readdirSync(join(dir, 'block-data'))).to.have.length(6);
    await storage.gc({ keep: 1 });
    expect([
      storage.blockHandleStorage.loadHandle(large[4].id),
      storage.blockConnectionStorage.loadConnection(large[4].id, 'next1'),
    ]).to.deep.equal([undefined, undefined]);
    await storage.close();
    expect(readdirSync(join(dir, 'block-data'))).to.have.length(2);
  });
});

describe('Following files, with GC by masterchain block', () => {
  const chain = new Chain({ seed: 1, accounts: 20, touches: 2 });
  const blocks = Array.from({ length: 8 }, () => chain.nextRound()).flat();
  const [masters, shards] = [-1, 0].map((workchain) => blocks.filter(({ id }) => id.workchain === workchain));

  it('sets the referring masterchain block and the top-block hint, from blocks given now or stored earlier', async () => {
    for (const batches of [[blocks], [masters, shards]]) {
      await using storage = await load(await openStore({ store_shard_state_step: 100 }), chain.zerostates);
      for (const batch of batches) await storage.applyFiles(writeBlocks(batch));
      for (const { id } of shards) {
        expect(storage.blockHandleStorage.loadHandle(id)).to.include({
          refByMcSeqno: Math.ceil(id.seqno / 2),
          stateKind: id.seqno % 2 === 0 ? 'direct' : 'virtual',
        });
      }
    }
  });

  it('follows a lone shard, says what it skips, and names a gap', async () => {
    await using storage = await load(await openStore(), [chain.zerostates[1]]);
    await failure(
      storage.applyFiles(writeBlocks([shards[0], shards[2]])),
      'CHAIN_GAP',
      '0:8000000000000000:2',
    );
    expect(seqnos(storage)).to.deep.equal([0, 1]);
    const dir = writeBlocks(blocks);
    expect((await storage.applyFiles(dir, { keep: 1 })).skippedBecause).to.deep.equal({
      alreadyApplied: 1,
      older: 0,
      otherShard: 8,
    });
    expect(blocksOf(storage)).to.have.members(chain.shards.map(({ id }) => formatBlockId(id)));
    expect((await storage.applyFiles(dir)).skippedBecause).to.deep.equal({
      alreadyApplied: 3,
      older: shards.length - 3,
      otherShard: 8,
    });
  });

  it('lowers the edge to direct states and to what open states refer to, and keeps zerostates', async () => {
    await using storage = await load(await openSimulated(), [...chain.zerostates, ...blocks]);
    const states = storage.shardStateStorage;
    const edge = async (seqno: number) => {
      const recent = await states.computeRecentBlocks(seqno);
      return recent && [recent.mcBlock, ...recent.shardBlocks].map(formatBlockId);
    };
    expect(await edge(8)).to.deep.equal([
      '-1:8000000000000000:6',
      '0:4000000000000000:10',
      '0:c000000000000000:10',
    ]);
    expect([await edge(9), await edge(2)]).to.deep.equal([null, null]);
    {
      using _zerostate = await states.loadState(chain.zerostates[0].id);
      expect(states.minRefMcState.seqno).to.equal(undefined);
      using _open = await states.loadState(masters[6].id);
      expect(states.minRefMcState.seqno).to.equal(5);
      expect(await edge(8)).to.deep.equal([
        '-1:8000000000000000:3',
        '0:4000000000000000:5',
        '0:c000000000000000:5',
      ]);
    }
    expect(await states.removeOutdatedStates(9)).to.include({
      removedStates: 0,
      edge: 'The store does not have masterchain block 9.',
    });

    await states.removeOutdatedStates(8);
    const stays = ({ id }) => id.seqno === 0 || id.seqno >= (id.workchain === -1 ? 6 : 10);
    expect(blocksOf(storage)).to.have.members(
      [...chain.zerostates, ...blocks].filter(stays).map(({ id }) => formatBlockId(id)),
    );
    await expectSound(storage);
  });
});
