import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { cell } from '#src/generator/builder';
import { Generator, type Head } from '#src/generator/generator';
import { World } from '../simulation/world';
import { expectSound, expectState, recordEvents, seqnos } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated, QUIET } from '../support/stores';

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

  it('are applied while the group before them is still having its events', async () => {
    const [first, ...many] = straightChain({ blocks: 100, touches: 1 });
    await using opened = await open(first);
    const { storage, world } = opened;
    const appliesAt = new Map<number, Set<number>>();
    storage.events.subscribe(({ event }) => {
      if (event.type !== 'part.saved' || event.part !== 'main') return;
      appliesAt.set(
        event.commit,
        (appliesAt.get(event.commit) ?? new Set()).add(world.calls.get('applyMainGroup')!),
      );
    });
    await applyAtOnce(storage, many);
    expect([...appliesAt.values()].some((counts) => counts.size > 1)).to.equal(true);
    await expectState(storage, many[99]);
    await expectSound(storage);
  });

  it('keep what was promised when their groups overlap with faults, GC and a power failure', async () => {
    for (let seed = 0; seed < 24; seed++) {
      const world = new World(seed);
      const { random, scheduler } = world;
      const config = { root_dir: '/store', store_shard_state_step: random.pick([1, 3]) };
      const process = world.boot();
      const doomed = await load(await CoreStorage.openOn(process.platform, config, { logger: QUIET }), [
        zerostate,
      ]);
      const faultRate = random.pick([0, 0.05]);
      world.latency = (name) => (name === 'thread' ? random.below(2) : 5 + random.below(20));
      world.fault = () => (random.chance(faultRate) ? new Error('Input/output error') : undefined);
      let promised = 0;
      for (const { bytes, id } of blocks) {
        doomed.applyBlock(bytes).then(
          () => (promised = Math.max(promised, id.seqno)),
          () => {},
        );
        if (random.chance(0.1)) doomed.gc({ keep: 1 }).catch(() => {});
        if (random.chance(faultRate)) process.killThread();
        await scheduler.sleep(random.below(16));
      }
      await scheduler.sleep(random.below(100));
      process.crash();

      world.fault = () => undefined;
      await using storage = await openSimulated(config, world);
      const newest = seqnos(storage).at(-1)!;
      expect(newest, `seed ${seed}`).to.be.at.least(promised);
      await load(storage, blocks.slice(newest));
      await expectState(storage, blocks.at(-1)!);
      await storage.gc({ keep: 0 });
      expect(await expectSound(storage), `seed ${seed}`).to.include({ cells: 0 });
    }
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
