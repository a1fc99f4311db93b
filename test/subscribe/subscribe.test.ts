import { expect } from 'chai';
import { type ChainStep, type CoreStorage, formatBlockId, replayLog } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { Generator } from '#src/generator/generator';
import { World } from '../simulation/world';
import { run, runJson } from '../support/command';
import { collect, failure, seqnos } from '../support/expect';
import { tempDir } from '../support/folders';
import { balancesOf, stateBoc, straightChain } from '../support/histories';
import { load, openInline, openSimulated } from '../support/stores';

async function applyTo(mirror: Map<string, bigint>, step: ChainStep) {
  for await (const { rawAddress, after } of step.changes()) {
    if (after) mirror.set(rawAddress, after.balance);
    else mirror.delete(rawAddress);
  }
}

const waiting = async (storage: CoreStorage, name = 'indexer') =>
  (await collect(storage.subscribe(name, { follow: false }))).map(({ block }) => block.seqno);

describe('A subscriber', () => {
  const heads = straightChain();

  it('gets each block of a lone shard, and each half of a split only its own changes', async () => {
    const generator = new Generator({ seed: 3 });
    const shape = { touches: 4, deployShare: 0.3, deleteShare: 0.2 };
    const zero = generator.zerostate(0, 30);
    const [left, right] = generator.split(zero, shape);
    const further = generator.next(right, shape);
    const merged = generator.merge(left, further, shape);
    await using storage = await load(await openSimulated(), [zero, left, right, further, merged]);

    const mirror = balancesOf([zero]);
    const blocks = [];
    for await (const step of storage.subscribe('indexer', { follow: false })) {
      expect(step.mcBlock).to.equal(undefined);
      expect(await collect(step.changes())).to.have.length.within(1, shape.touches);
      await applyTo(mirror, step);
      blocks.push(step.block);
    }
    expect(blocks).to.deep.equal([left, right, further, merged].map(({ id }) => id));
    expect(mirror).to.deep.equal(balancesOf([merged]));
  });

  it('gets a masterchain block only once the shard blocks that it names are stored', async () => {
    const chain = new Chain({ seed: 1, accounts: 10, touches: 2 });
    await using storage = await load(await openSimulated(), chain.zerostates);
    const steps = storage.subscribe('indexer');
    const next = steps.next();
    const [first, second, master] = chain.nextRound();
    await load(storage, [master, first]);
    expect(await waiting(storage, 'other')).to.deep.equal([]);
    await load(storage, [second]);
    const { value: step } = await next;
    expect(step.mcBlock).to.deep.equal(master.id);
    const mirror = balancesOf(chain.zerostates);
    await applyTo(mirror, step);
    expect(mirror).to.deep.equal(balancesOf([master, second]));
  });

  it('gets a step again after a power failure, until it is acknowledged', async () => {
    const world = new World(0);
    const storage = await load(await openSimulated({}, world), heads);
    for await (const step of storage.subscribe('indexer')) {
      if (step.block.seqno === 4) break;
      if (step.block.seqno === 2) await step.ack();
    }
    world.locks.clear();
    for (const platter of world.databases.values()) platter.settle(0);
    await using again = await openSimulated({}, world);
    expect(await waiting(again)).to.deep.equal([3, 4, 5, 6]);
    expect(again.subscribers()).to.deep.equal([{ name: 'indexer', blocks: [heads[2].id] }]);
    expect((await replayLog(await again.eventLog())).blocks).to.have.length(heads.length);
  });

  it('keeps its place if an older step is acknowledged late', async () => {
    await using storage = await load(await openSimulated(), heads);
    const steps = await collect(storage.subscribe('indexer', { follow: false }));
    await steps[3].ack();
    await steps[1].ack();
    expect(await waiting(storage)).to.deep.equal([5, 6]);
  });

  it('gets the changes across a gap as one step', async () => {
    await using storage = await load(await openSimulated(), heads.slice(0, 2));
    await storage.importState(stateBoc(heads[5]));
    const mirror = balancesOf([heads[0]]);
    for await (const step of storage.subscribe('indexer', { follow: false })) await applyTo(mirror, step);
    expect(mirror).to.deep.equal(balancesOf([heads[5]]));
  });

  it('holds back GC, which says so, until it acknowledges or is dropped', async () => {
    await using storage = await openSimulated({ store_shard_state_step: 1 });
    const steps = storage.subscribe('indexer');
    await load(storage, heads);
    expect(await storage.gc({ keep: 1 })).to.deep.include({ removed: [], heldForSubscribers: ['indexer'] });
    await steps.next();
    await (await steps.next()).value.ack();
    await steps.return!();
    const { kept } = await storage.gc({ keep: 0 });
    expect(seqnos(storage)).to.deep.equal([2, 3, 4, 5, 6]);
    expect(kept.filter(({ reason }) => !reason.includes('subscriber "indexer"'))).to.deep.equal([]);
    expect([await storage.dropSubscriber('indexer'), await storage.dropSubscriber('indexer')]).to.deep.equal([
      true,
      false,
    ]);
    expect(await storage.gc({ keep: 1 })).not.to.have.property('heldForSubscribers');
    expect(seqnos(storage)).to.deep.equal([6]);
  });

  it('that waits is ended by return and by close, and fails if it is aborted, replaced or dropped', async () => {
    const storage = await load(await openSimulated(), heads.slice(0, 1));
    const left = storage.subscribe('a');
    expect(await Promise.all([left.next(), left.return!()])).to.deep.equal(
      [0, 1].map(() => ({ value: undefined, done: true })),
    );

    const stop = new AbortController();
    const aborted = storage.subscribe('a', { signal: stop.signal }).next();
    stop.abort();
    await failure(aborted, 'ABORTED');
    const replaced = failure(storage.subscribe('a').next(), 'BUSY', '"a"');
    const dropped = failure(storage.subscribe('a').next(), 'ABORTED', 'dropped');
    await Promise.all([replaced, dropped, storage.dropSubscriber('a')]);
    await failure(() => storage.subscribe(''), 'BAD_ARGUMENT');

    const last = storage.subscribe('b').next();
    await storage.close();
    expect((await last).done).to.equal(true);
  });

  it('is listed and dropped by the command, and named by gc', async () => {
    const db = tempDir();
    const name = 'a "name"\n/../x';
    {
      await using storage = await load(await openInline({ root_dir: db }), heads);
      await (await storage.subscribe(name).next()).value.ack();
    }
    expect(await runJson(['subscribers', '--db', db])).to.deep.equal([
      { name, blocks: [formatBlockId(heads[1].id)] },
    ]);
    expect((await run(['gc', '--db', db, '--keep', '1'])).stdout).to.include(
      `subscriber ${JSON.stringify(name)}`,
    );
    expect(await run(['subscribers', '--db', db, '--drop', 'other'])).to.include({ status: 1 });
    expect(await runJson(['subscribers', '--db', db, '--drop', name])).to.deep.equal([]);
  });
});
