import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { cell } from '#src/generator/builder';
import { Generator, type Head } from '#src/generator/generator';
import { World } from '../simulation/world';
import { expectSound, expectState, recordEvents, seqnos } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

const applyAtOnce = (storage: CoreStorage, heads: Head[]) =>
  Promise.allSettled(heads.map(({ bytes }) => storage.applyBlock(bytes)));

async function open(zerostate: Head, config = {}) {
  const world = new World(0);
  // The disk is slower than the decoder, so a line forms.
  world.latency = (name) => (name === 'thread' ? 0 : 20);
  const storage = await load(await openSimulated({ store_shard_state_step: 1, ...config }, world), [
    zerostate,
  ]);
  return { world, storage, [Symbol.asyncDispose]: () => storage.close() };
}

describe('Blocks that wait in line', () => {
  const [zerostate, ...blocks] = straightChain({ blocks: 24 });

  it('share their commits, and each has its own events', async () => {
    await using opened = await open(zerostate);
    const { storage } = opened;
    const events = recordEvents(storage);
    await applyAtOnce(storage, blocks);

    const saves = events.filter(({ type, part }) => type === 'part.saved' && part === 'main');
    expect(saves).to.have.length(blocks.length);
    expect(new Set(saves.map(({ commit }) => commit)).size).to.be.below(blocks.length / 2);
    for (const head of blocks) await expectState(storage, head);
    await expectSound(storage);
  });

  it('write as many cells as they would one by one', async () => {
    const [first, ...plain] = straightChain({ blocks: 12 });
    await using together = await open(first);
    await using apart = await open(first);
    await applyAtOnce(together.storage, plain);
    await load(apart.storage, plain);
    expect(together.world.calls.get('commitGroup')).to.be.above(0);
    expect(apart.world.calls.get('commitGroup')).to.equal(undefined);
    expect((await together.storage.verify()).cells).to.equal((await apart.storage.verify()).cells);
  });

  it('are saved up to one that is wrong', async () => {
    await using opened = await open(zerostate);
    const { storage } = opened;
    const stranger = straightChain({ seed: 9, blocks: 9 })[9];
    const results = await applyAtOnce(storage, [...blocks.slice(0, 8), stranger, ...blocks.slice(9, 12)]);
    expect(results.map(({ status }) => status === 'fulfilled').lastIndexOf(true)).to.equal(7);
    expect(seqnos(storage)).to.deep.equal([0, 1, 2, 3, 4, 5, 6, 7, 8]);
    await expectSound(storage);
    await load(storage, blocks.slice(8, 12));
    await expectState(storage, blocks[11]);
  });

  for (const step of [1, 3]) {
    it(`outlive the states before them when their codes share cells, at step ${step}`, async () => {
      for (let seed = 1; seed <= 4; seed++) {
        const generator = new Generator({ seed, oddities: true, prunesNested: true });
        const [first] = generator.codes;
        generator.codes.splice(
          1,
          Infinity,
          ...first.refs,
          cell()
            .ref(...first.refs)
            .end(),
        );
        const heads = [generator.zerostate(0, 3)];
        while (heads.length <= 18) {
          heads.push(generator.next(heads.at(-1)!, { touches: 3, deployShare: 0.45, deleteShare: 0.35 }));
        }

        await using opened = await open(heads[0], { store_shard_state_step: step });
        const { storage } = opened;
        await applyAtOnce(storage, heads.slice(1));
        for (const keep of [12, 7, 1]) {
          await storage.gc({ keep });
          await expectSound(storage);
          for (const head of heads.slice(-keep)) await expectState(storage, head);
        }
      }
    });
  }
});
