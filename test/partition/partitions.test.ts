import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { cell } from '#src/generator/builder';
import { Generator, walletsOf } from '#src/generator/generator';
import { blockCell, stateCell } from '#src/generator/layouts';
import { merkleCell, PlainCell, prunedBranch } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { World } from '../simulation/world';
import { expectSound, expectState, failure, nextEvent, recordEvents } from '../support/expect';
import { tempDir } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated, openStore, PARTS } from '../support/stores';

const heads = straightChain();
const EVERY_STATE = { store_shard_state_step: 1 };

/** How many times a cell's data stands in the pages of a database. */
function copiesOf({ data }: PlainCell, world: World, name: string) {
  return (
    Buffer.concat([...world.rows(name, 'cells/').values()])
      .toString('latin1')
      .split(data).length - 1
  );
}

describe('Partitions', () => {
  it('hold the cells of their own accounts, and the main database holds none', async () => {
    const world = new World(0);
    await using _storage = await load(await openSimulated(EVERY_STATE, world), heads);
    for (const { id, cell: account } of walletsOf(heads.at(-1)!)) {
      const home = PARTS[parseInt(id[0], 16) >> 2];
      expect(['main', ...PARTS].filter((name) => copiesOf(account, world, name) > 0)).to.deep.equal([home]);
    }
  });

  it('hold nothing of the masterchain, whose states are all direct', async () => {
    await using storage = await load(await openSimulated(), straightChain({ workchain: -1 }));
    expect((await storage.stats()).partitions.map(({ cells }) => cells)).to.deep.equal([0, 0, 0, 0]);
    expect(storage.states().map(({ kind }) => kind)).to.deep.equal(heads.map(() => 'direct'));
  });

  it('serve the cells below their roots, through the router', async () => {
    await using storage = await load(await openSimulated(), heads);
    using state = await storage.openState(heads[6].id);
    let level = [(await (await state.root.load()).refs[1].load()).refs[0]];
    const descend = async () =>
      (level = (await Promise.all(level.map((each) => each.load()))).flatMap(({ refs }) => refs));
    expect((await descend()).map(({ cellStorage }) => cellStorage)).to.deep.equal(
      Array(2).fill(storage.shardStateStorage.cellStorage),
    );
    expect((await descend()).map(({ hash, cellStorage }) => [cellStorage.name, hash])).to.deep.equal(
      state.rootMap.map(({ shard, rootHash }) => [shard.shard, rootHash]),
    );
    expect((await descend()).at(-1)!.cellStorage).to.equal(
      storage.parts.get('0:e000000000000000')!.cellStorage,
    );
  });

  it('answer the loads of one turn in one message each', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated({}, world), [heads[0]]);
    using state = await storage.openState(heads[0].id);
    const accounts = await Promise.all(walletsOf(heads[0]).map(({ id }) => state.account(`0:${id}`)));
    expect(accounts.map((account) => account?.balance)).to.deep.equal(
      walletsOf(heads[0]).map(({ balance }) => balance),
    );
    expect(world.calls.get('load')).to.equal(4);
  });

  it('write no cell for a repeated block or import', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated(EVERY_STATE, world), heads);
    const rows = () => ['main', ...PARTS].map((name) => world.rows(name));
    const before = rows();
    await load(storage, heads);
    await storage.importState(stateBoc(heads[3]));
    expect(rows()).to.deep.equal(before);
  });

  it('leave the flag unset while one keeps failing, and the others are not written again once it heals', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated(EVERY_STATE, world), [heads[0]]);
    const events = recordEvents(storage);
    world.fault = (name, action) =>
      name === PARTS[2] && action === 'write' ? new Error('Input/output error') : undefined;
    const waiting = new AbortController();
    const aborted = failure(storage.applyBlock(heads[1].bytes, { signal: waiting.signal }), 'ABORTED');
    const retriedAt: number[] = [];
    while (retriedAt.length < 10) retriedAt.push((await nextEvent(storage, 'save.retried')).at);

    const handle = storage.blockHandleStorage.loadHandle(heads[1].id)!;
    expect(handle).to.include({ mainSaved: true, partitionsSaved: false, hasState: false });
    expect(storage.states()).to.have.length(1);
    expect(retriedAt[1] - retriedAt[0]).to.be.within(100, 150);
    expect(retriedAt[9] - retriedAt[8]).to.be.within(5000, 5050);
    await expectState(storage, heads[0]);
    waiting.abort();
    await aborted;

    world.fault = () => undefined;
    await storage.applyBlock(heads[1].bytes);
    expect(handle).to.include({ mainSaved: true, partitionsSaved: true, hasState: true });
    expect(events.filter(({ type }) => type === 'part.saved').map(({ part }) => part)).to.have.members([
      'main',
      ...PARTS,
    ]);
    await expectState(storage, heads[1]);
    await expectSound(storage);
  });

  for (const step of [1, 5]) {
    it(`store wallet code that is deployed over many blocks once each, at step ${step}`, async () => {
      const generator = new Generator({ seed: 2 });
      const chain = [generator.zerostate(0, 3)];
      for (let nth = 0; nth < 30; nth++) {
        chain.push(generator.next(chain[nth], { touches: 12, deployShare: 0.9, deleteShare: 0 }));
      }
      const world = new World(0);
      await using storage = await load(await openSimulated({ store_shard_state_step: step }, world), chain);
      for (const part of PARTS) {
        expect(generator.codes.map((code) => copiesOf(code, world, part))).to.deep.equal(Array(8).fill(1));
      }
      await storage.gc({ keep: 1 });
      await expectSound(storage);
    });
  }

  it('fetch a cell that another holds once, and still refuse an update whose old side lacks it', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated({}, world), [heads[0]]);
    const at = { ...heads[1].id, minRefMcSeqno: 0 };
    const code = walletsOf(heads[0])[0].code!;
    const sending = (fork: number, oldSide: PlainCell) => {
      const message = cell().uint(fork, 8).ref(prunedBranch(code, 0)).end();
      return serialize(
        blockCell(at, [heads[0].id], merkleCell(oldSide, stateCell(at, heads[0].accounts, [message])), []),
      );
    };

    await storage.applyBlock(sending(1, heads[0].state), { isTopBlock: true });
    const exports = world.calls.get('exportTree');
    expect(exports).to.be.above(0);
    await storage.applyBlock(sending(2, heads[0].state), { isTopBlock: true });
    expect(world.calls.get('exportTree')).to.equal(exports);
    await failure(storage.applyBlock(sending(3, prunedBranch(heads[0].state, 0))), 'BAD_UPDATE', 'prunes');
    expect(storage.states()).to.have.length(3);
    await expectSound(storage);
  });

  it('can each be put in a folder of its own', async () => {
    const elsewhere = join(tempDir(), 'fast-disk');
    await using storage = await load(await openStore({ part_dirs: { [PARTS[2]]: elsewhere } }), heads);
    expect(existsSync(join(elsewhere, 'CURRENT'))).to.equal(true);
    await expectState(storage, heads[6]);
  });
});
