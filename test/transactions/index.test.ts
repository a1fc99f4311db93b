import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { cell } from '#src/generator/builder';
import { Generator } from '#src/generator/generator';
import { World } from '../simulation/world';
import { expectSound, failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { load, openInline, openSimulated, QUIET } from '../support/stores';
import { ACCOUNT, nextTraded, type Traded, tradedChain } from '../support/transactions';

const ALL = { transactions_keep: 'all' };
const heads = tradedChain(12);
const newestFirst = (some: Traded[]) => some.map(({ hash }) => hash).reverse();
const history = async (storage: CoreStorage, { lt }: Traded, options = {}) =>
  (await storage.transactions(ACCOUNT, { lt, ...options })).map(({ hash }) => hash);

describe('The transaction index', () => {
  it('pages from any transaction, and outlasts GC and a restart', async () => {
    const world = new World(0);
    {
      await using storage = await load(await openSimulated(ALL, world), heads);
      expect(await storage.blockTransactions(heads[3].id)).to.deep.equal(
        await storage.transactions(ACCOUNT, { lt: 30n, limit: 1 }),
      );
      await storage.gc({ keep: 1 });
      await failure(storage.blockTransactions(heads[3].id), 'BLOCK_NOT_FOUND');
      await expectSound(storage);
    }
    await using storage = await openSimulated({}, world);
    expect(await history(storage, heads[12])).to.deep.equal(newestFirst(heads.slice(1)));
    expect(await history(storage, heads[8], { hash: heads[8].hash, toLt: 50n })).to.deep.equal(
      newestFirst(heads.slice(6, 9)),
    );
    expect((await storage.transactions(ACCOUNT, { lt: 20n }))[0].block).to.deep.equal(heads[2].id);
    await failure(storage.transactions(ACCOUNT, { lt: 21n }), 'NOT_INDEXED');
    await failure(storage.transactions(ACCOUNT, { lt: 20n, hash: heads[3].hash }), 'NOT_INDEXED');
  });

  it('refuses bad arguments and settings, and says when it is off', async () => {
    await failure(openSimulated({ transactions_keep: '30' }), 'BAD_CONFIG', 'transactions_keep');
    await using storage = await load(await openSimulated(), heads.slice(0, 2));
    await failure(storage.transactions(ACCOUNT), 'NOT_INDEXED', 'is off');
    await failure(storage.indexTransactions(), 'NOT_INDEXED', 'is off');
    await failure(storage.transactions('nobody'), 'BAD_ADDRESS');
    for (const options of [{ hash: heads[1].hash }, { lt: -1n }, { limit: 1.5 }]) {
      await failure(storage.transactions(ACCOUNT, options), 'BAD_ARGUMENT');
    }
  });

  it('keeps only its span of chain time', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated({ transactions_keep: '3s' }, world), heads);
    expect(await history(storage, heads[12])).to.deep.equal(newestFirst(heads.slice(9)));
    await failure(history(storage, heads[8]), 'NOT_INDEXED');
    expect(await storage.indexTransactions()).to.deep.equal({ indexedBlocks: 0 });
    expect([...world.rows('journal', 'tx')]).to.have.length(4 * 3);
  });

  it('is built later from the blocks that are kept', async () => {
    const world = new World(0);
    await (await load(await openSimulated({}, world), heads.slice(0, 9))).close();
    await using storage = await load(await openSimulated(ALL, world), heads.slice(9));
    expect(await history(storage, heads[12])).to.have.length(4);
    expect(await storage.indexTransactions()).to.deep.equal({ indexedBlocks: 8 });
    expect(await history(storage, heads[12])).to.deep.equal(newestFirst(heads.slice(1)));
  });

  it('gives nothing of an orphan, before GC takes its record or after', async () => {
    const generator = new Generator({ seed: 2 });
    const orphans = [nextTraded(generator, heads[1])];
    orphans.push(nextTraded(generator, orphans[0]));
    const zerostate = generator.zerostate(-1, 2);
    const master = generator.next(zerostate, { touches: 1, shardTops: [heads[2].id] });
    await using storage = await load(await openSimulated(ALL), [zerostate, ...heads.slice(0, 3), ...orphans]);
    await failure(history(storage, heads[2]), 'AMBIGUOUS_BLOCK');
    await storage.applyBlock(master.bytes);
    for (const keep of [100, 1]) {
      expect(await history(storage, heads[2])).to.deep.equal(newestFirst(heads.slice(1, 3)));
      await failure(history(storage, orphans[1]), 'NOT_INDEXED');
      await storage.gc({ keep });
    }
  });

  it('gives nothing that a hard fork abandons', async () => {
    const fork = nextTraded(new Generator({ seed: 2 }), heads[5], { vertSeqno: 1 });
    await using storage = await load(await openSimulated(ALL), [...heads, fork]);
    for (const keep of [100, 1]) {
      expect(await history(storage, fork)).to.deep.equal(newestFirst([...heads.slice(1, 6), fork]));
      await failure(history(storage, heads[7]), 'NOT_INDEXED');
      await storage.gc({ keep });
    }
  });

  it('lets a block be saved whose transactions cannot be read, with a warning', async () => {
    const ballast = cell().maybeRef(cell().uint(0, 2).end()).end();
    const odd = new Generator({ seed: 2 }).next(heads[0], { touches: 1, ballast });
    const warnings: string[] = [];
    const logger = { info() {}, warn: (message: string) => warnings.push(message) };
    await using storage = await load(await openSimulated(ALL, new World(0), { logger }), [heads[0], odd]);
    expect(warnings.join()).to.include('not indexed');
    await failure(storage.blockTransactions(odd.id), 'BAD_LAYOUT');
  });

  it('has no gap after a crash at any moment, even if the next open lacks the setting', async () => {
    const lengths = new Set<number>();
    for (let moment = 0, isDone = false; !isDone; moment += 2) {
      const world = new World(moment);
      world.latency = () => 1;
      const process = world.boot();
      const doomed = await CoreStorage.openOn(
        process.platform,
        { root_dir: '/store', ...ALL },
        { logger: QUIET },
      );
      await load(doomed, heads.slice(0, 2));
      await doomed.indexTransactions();
      let saved = 1;
      for (const { bytes, id } of heads.slice(2, 8)) {
        void doomed.applyBlock(bytes).then(() => (saved = id.seqno));
      }
      await world.scheduler.sleep(moment);
      process.crash();
      isDone = saved === 7;
      await using storage = await openSimulated(moment % 4 === 0 ? ALL : {}, world);
      const last = storage.states().at(-1)!.id.seqno;
      expect(last).to.be.at.least(saved);
      expect(await history(storage, heads[last]), `at ${moment}`).to.deep.equal(
        newestFirst(heads.slice(1, last + 1)),
      );
      await failure(history(storage, heads[last + 1]), 'NOT_INDEXED');
      lengths.add(last);
    }
    expect(lengths.size).to.be.above(2);
  });

  it('goes into a backup, and through a repair of the journal', async () => {
    const root_dir = tempDir();
    {
      await using storage = await load(await openInline(ALL), heads);
      await storage.gc({ keep: 1 });
      await storage.backup(root_dir);
    }
    rmSync(join(root_dir, 'journal/CURRENT'));
    expect(await CoreStorage.repair({ root_dir }, { logger: QUIET })).to.deep.include({
      ok: true,
      repaired: ['journal'],
    });
    await using storage = await openInline({ root_dir });
    expect(await history(storage, heads[12])).to.deep.equal(newestFirst(heads.slice(1)));
  });
});
