// The store against the generator's plain objects, over random histories, depths and orders of operations.

import { expect } from 'chai';
import fc from 'fast-check';
import type { CoreStorage, ShardState } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { hexToBits } from '#src/chain/shard';
import { type Head, walletsOf } from '#src/generator/generator';
import { LIBRARY, type PlainCell, PROOF, PRUNED } from '#src/generator/plain-cell';
import { World } from '../simulation/world';
import { collect, expectAccounts, expectSound, expectState } from '../support/expect';
import { randomHistory, stateBoc } from '../support/histories';
import { openSimulated } from '../support/stores';

function cellsOf(root: PlainCell) {
  const cells = new Set([root]);
  for (const cell of cells) for (const ref of cell.refs) cells.add(ref);
  return [...cells];
}

const topBits = (head: Head | undefined, depth: number) =>
  new Set(head ? walletsOf(head).map(({ id }) => hexToBits(id).slice(0, depth)) : []);

/** The cases that a first version tends to miss, as a block shows them. */
function casesIn(head: Head, history: Head[], depth: number) {
  const parent = history.find(({ id }) => id.rootHash === head.prev[0]?.rootHash);
  const cells = cellsOf(head.state);
  const inUpdate = head.update ? cellsOf(head.update) : [];
  const prunedOn = (side: number) =>
    head.update
      ? cellsOf(head.update.refs[side]).filter(({ type, mask }) => type === PRUNED && mask === 1)
      : [];
  const shownUnpruned = new Set(
    head.update &&
      cellsOf(head.update.refs[0])
        .filter(({ type }) => type === 0)
        .map(({ hashes }) => hashes[0]),
  );
  const count = head.accounts?.count ?? 0;
  const isCut = depth > 0 && head.id.workchain === 0;
  const isStraight = parent?.id.shard === head.id.shard;
  return Object.entries({
    'an empty dictionary': isCut && count === 0,
    'one account': isCut && count === 1,
    'an empty partition': isCut && count > 1 && topBits(head, depth).size < 2 ** depth,
    'a dictionary root that is a partition root': isCut && count > 1 && head.accounts!.sharedBits >= depth,
    'a fork above the split depth that comes':
      isCut && isStraight && topBits(head, depth).size > Math.max(1, topBits(parent, depth).size),
    'a fork above the split depth that goes':
      isCut && isStraight && count > 0 && topBits(head, depth).size < topBits(parent, depth).size,
    'extra currencies above the split depth':
      isCut && topBits(head, depth).size > 1 && head.accounts!.extraBalance > 0n,
    'a placeholder for a cell that the old side shows': prunedOn(1).some(({ hashes }) =>
      shownUnpruned.has(hashes[0]),
    ),
    'a placeholder inside a Merkle cell': inUpdate.some(({ type, mask }) => type === PRUNED && mask > 1),
    'a message leaving the queue':
      isCut &&
      isStraight &&
      parent.queue.some((message) => !head.queue.includes(message) && cells.includes(message)),
    'a library cell as data': cells.some(({ type }) => type === LIBRARY),
    'a Merkle proof as data': cells.some(({ type }) => type === PROOF),
    'a tree over 1,024 deep': head.state.depths[0] > 1024,
    'a DAG with 2^60 paths': cells.some(({ refs, depths }) => refs[0] === refs[1] && depths[0] === 60),
    'a split': parent && head.prev.length === 1 && !isStraight && count > 0,
    'a merge': head.prev.length === 2 && count > 0,
    'two blocks with one seqno': history.some(
      (other) =>
        other !== head &&
        other.id.shard === head.id.shard &&
        other.id.workchain === head.id.workchain &&
        other.id.seqno === head.id.seqno,
    ),
  });
}

class Trial {
  readonly world = new World(0);
  readonly stored = new Set<Head>();
  readonly handles = new Map<ShardState, Head>();
  storage!: CoreStorage;
  next = 0;

  constructor(
    readonly history: Head[],
    readonly config: object,
  ) {}

  async reopen() {
    await this.storage?.close();
    this.handles.clear();
    this.storage = await openSimulated(this.config, this.world);
  }

  async save(head: Head, asFile: boolean) {
    const hasParents =
      head.prev.length > 0 &&
      head.prev.every((prev) => [...this.stored].some(({ id }) => id.rootHash === prev.rootHash));
    await (hasParents && !asFile
      ? this.storage.applyBlock(head.bytes)
      : this.storage.importState(stateBoc(head), { blockId: head.id }));
    this.stored.add(head);
    await expectState(this.storage, head);
  }

  /** Pins at random first, so that states go in any order and not only oldest first. */
  async remove(pins: number, keep: number) {
    const pinned = [...this.stored].filter((_, nth) => (pins >> nth) & 1);
    for (const { id } of pinned) await this.storage.blockHandleStorage.setPinned(id, true);
    await this.storage.gc({ keep });
    for (const { id } of pinned) await this.storage.blockHandleStorage.setPinned(id, false);
    const left = this.storage.states().map(({ id }) => id.rootHash);
    for (const head of this.stored) if (!left.includes(head.id.rootHash)) this.stored.delete(head);
    expect([...this.stored]).to.include.members([...pinned, ...this.handles.values()]);
  }

  /** The live cells are those that markers reach, and the markers are those of the direct states. */
  async check() {
    const { cells } = await expectSound(this.storage);
    const { main, partitions } = await this.storage.stats();
    expect(partitions.reduce((sum, part) => sum + part.cells, main.cells)).to.equal(cells);
    expect(this.storage.states().map(({ stateHash }) => stateHash)).to.have.members(
      [...this.stored].map(({ state }) => state.hashHex),
    );
  }

  async compare(a: Head, b: Head) {
    const hashes = (head: Head) =>
      new Map(walletsOf(head).map(({ id, cell }) => [`${head.id.workchain}:${id}`, cell.hashHex]));
    const [before, after] = [hashes(a), hashes(b)];
    const differing = [...new Set([...before.keys(), ...after.keys()])]
      .sort()
      .filter((address) => before.get(address) !== after.get(address));
    const changes = await collect(this.storage.diff(a.id, b.id));
    expect(
      changes.map((change) => [change.rawAddress, change.before?.accountHash, change.after?.accountHash]),
    ).to.deep.equal(differing.map((address) => [address, before.get(address), after.get(address)]));
  }

  async perform([kind, pick]: [string, number]) {
    const known = [...this.stored];
    const chosen = known[pick % known.length];
    const earlier = this.history[pick % Math.max(1, this.next)];
    if (kind === 'next' && this.next < this.history.length) await this.save(this.history[this.next++], false);
    else if (kind === 'again' || kind === 'import') await this.save(earlier, kind === 'import');
    else if (kind === 'remove') await this.remove(pick & (pick >> 11), 1 + (pick % 3));
    else if (kind === 'reopen') await this.reopen();
    else if (kind === 'open' && chosen) this.handles.set(await this.storage.openState(chosen.id), chosen);
    else if (kind === 'diff' && chosen) {
      await this.compare(
        known.find(({ id }) => id.workchain === chosen.id.workchain)!,
        chosen,
      );
    } else if (kind === 'release') {
      for (const [state, head] of this.handles) {
        await expectAccounts(state, head);
        state.release();
      }
      this.handles.clear();
    }
    await this.check();
  }
}

describe('The store, against a plain model', () => {
  const kinds = fc.constantFrom(
    ...Array(9).fill('next'),
    'again',
    'import',
    'remove',
    'remove',
    'open',
    'release',
    'diff',
    'reopen',
  );
  const operations = fc.array(fc.tuple(kinds, fc.noBias(fc.nat())), { minLength: 30, maxLength: 40 });

  it('has the same accounts and exactly the live cells after any mix of saves, imports, handles and removals', async () => {
    const met = new Map<string, boolean>([['a copy from another database', false]]);
    await fc.assert(
      fc.asyncProperty(
        fc.noBias(fc.nat()),
        fc.constantFrom(0, 1, 2, 2, 3, 4),
        fc.constantFrom(1, 2, 5),
        operations,
        async (seed, depth, step, script) => {
          const trial = new Trial(randomHistory(seed, 20), {
            shard_partitions_split_depth: depth,
            store_shard_state_step: step,
          });
          await trial.reopen();
          for (const operation of script) await trial.perform(operation);
          if (trial.world.calls.has('exportTree')) met.set('a copy from another database', true);

          await trial.reopen();
          for (const head of trial.stored) {
            using state = await trial.storage.openState(head.id);
            const table = CellTable.parse(await state.root.toBoc());
            expect(table.hashOf(table.root)).to.equal(head.state.hashHex);
          }
          await trial.storage.gc({ keep: 0 });
          await trial.storage.close();
          const rows = [...trial.world.databases]
            .filter(([dir]) => dir.includes('cells.'))
            .flatMap(([, { synced }]) => [...synced.keys()]);
          expect(rows.filter((key) => !key.startsWith('head/'))).to.deep.equal([]);

          for (const head of trial.history.slice(0, trial.next)) {
            for (const [name, occurs] of casesIn(head, trial.history, depth)) {
              met.set(name, met.get(name) === true || Boolean(occurs));
            }
          }
        },
      ),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 25), endOnFailure: true },
    );
    expect([...met].filter(([, occurred]) => !occurred)).to.deep.equal([]);
  });
});
