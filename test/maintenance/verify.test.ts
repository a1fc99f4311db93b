import { expect } from 'chai';
import { World } from '../simulation/world';
import { expectState, failure } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated, openStore } from '../support/stores';

describe('Verifying a store that is at work', () => {
  it('finds no fault at whatever moment of a save or a GC step it begins', async () => {
    const heads = straightChain({ blocks: 6, accounts: 20 });
    for (let seed = 0; seed < 25; seed++) {
      const world = new World(seed);
      world.latency = () => world.random.below(6);
      await using storage = await load(
        await openSimulated({ store_shard_state_step: 2 }, world),
        heads.slice(0, 4),
      );
      const work = storage
        .gc({ keep: 1 })
        .then(async () => (await load(storage, heads.slice(4))).gc({ keep: 1 }));
      await world.scheduler.sleep(4 * seed);
      expect((await storage.verify()).faults).to.deep.equal([]);
      await work;
    }
  });

  it('does not hold up a save or a read', async () => {
    const heads = straightChain({ blocks: 2 });
    const world = new World(0);
    await using storage = await load(
      await openSimulated({ store_shard_state_step: 1 }, world),
      heads.slice(0, 2),
    );
    let resume!: () => void;
    const stall = new Promise<void>((resolve) => (resume = resolve));
    let stalls = 0;
    world.latency = (name) => (name === 'main' && stalls++ === 0 ? stall : 1);
    const verified = storage.verify();
    await world.scheduler.sleep(100);
    expect(stalls).to.equal(1);
    await load(storage, heads.slice(2));
    await expectState(storage, heads[2]);
    resume();
    expect((await verified).ok).to.equal(true);
  });

  it('counts cells on threads of its own, and can be cancelled', async () => {
    await using storage = await load(await openStore(), straightChain({ accounts: 8000, blocks: 0 }));
    const totals = new Set<number | undefined>();
    const { cells } = await storage.verify({ onProgress: (_, total) => totals.add(total) });
    expect([...totals]).to.deep.equal([cells]);
    const abort = new AbortController();
    await failure(storage.verify({ signal: abort.signal, onProgress: () => abort.abort() }), 'ABORTED');
    await failure(Promise.all([storage.verify(), storage.close()]), 'CLOSED');
  });
});
