import { expect } from 'chai';
import { Chain } from '#src/generator/chain';
import { World } from '../simulation/world';
import { expectSound, expectState, recordEvents } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

const heads = straightChain({ blocks: 12 });
const directSeqnos = (storage) =>
  storage
    .states()
    .filter(({ kind }) => kind === 'direct')
    .map(({ id }) => id.seqno);
const written = (events: any[]) => events.reduce((sum, event) => sum + (event.written ?? 0), 0);

describe('Virtual states', () => {
  const chain = new Chain({ seed: 3, accounts: 30, touches: 3, deployShare: 0.3, deleteShare: 0.2 });
  const resharding = [...chain.zerostates, ...Array.from({ length: 15 }, () => chain.nextRound()).flat()];

  for (const step of [1, 2, 5, 7]) {
    it(`load with the hash that their block names at step ${step}, across splits and merges, before and after a reopen`, async () => {
      const world = new World(0);
      for (const isReopened of [false, true]) {
        await using storage = await openSimulated({ store_shard_state_step: step }, world);
        if (!isReopened) await load(storage, resharding);
        for (const head of resharding.toReversed()) await expectState(storage, head);
        for (const { id, kind } of storage.states()) {
          expect(kind).to.equal(id.workchain === -1 || id.seqno % step === 0 ? 'direct' : 'virtual');
        }
      }
    });
  }

  it('are rebuilt after the step is lowered', async () => {
    const world = new World(0);
    await (await load(await openSimulated({ store_shard_state_step: 100 }, world), heads)).close();
    await using storage = await openSimulated({ store_shard_state_step: 2 }, world);
    await expectState(storage, heads[12]);
  });

  it('turn direct at the threshold of new cells, and for a top block', async () => {
    await using storage = await load(
      await openSimulated({ store_shard_state_step: 100, max_new_cells_threshold: 150 }),
      [heads[0]],
    );
    const events = recordEvents(storage);
    await load(storage, heads.slice(1, 9));
    const reached = events
      .filter(({ unwrittenCells }) => unwrittenCells >= 150)
      .map(({ key }) => parseInt(key.split(':')[2]));
    expect(reached.length).to.be.within(2, 4);
    expect(directSeqnos(storage)).to.deep.equal([0, ...reached]);
    await storage.applyBlock(heads[1].bytes, { isTopBlock: true });
    expect(directSeqnos(storage)).to.deep.equal([0, 1, ...reached]);
    await expectState(storage, heads[2]);
  });

  it('leave only their live cells for the next direct state to write', async () => {
    await using storage = await load(await openSimulated(), [heads[0]]);
    const events = recordEvents(storage);
    await load(storage, heads.slice(1, 6));
    expect(written(events)).to.be.below(
      0.8 * events.findLast(({ type }) => type === 'save.applied').unwrittenCells,
    );
    await expectSound(storage);
  });

  it('are evicted from memory when there are many, and come back', async () => {
    const long = straightChain({ blocks: 60, touches: 1, accounts: 400 });
    const world = new World(0);
    await using storage = await load(
      await openSimulated({ shard_partitions_split_depth: 6, max_new_cells_threshold: 1000 }, world),
      long,
    );
    const decodes = world.calls.get('decode')!;
    await expectState(storage, long[59]);
    expect(world.calls.get('decode')).to.equal(decodes);
    await expectState(storage, long[2]);
    expect(world.calls.get('decode')).to.equal(decodes + 2);
  });
});
