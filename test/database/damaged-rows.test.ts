import { join } from 'node:path';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { Batch } from '#src/database/batch';
import { walletsOf } from '#src/generator/generator';
import { World } from '../simulation/world';
import { collect, expectState, failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openSimulated, PARTS } from '../support/stores';

const heads = straightChain({ blocks: 8, touches: 30, ballast: true });
const block = (seqno: number) => `0:8000000000000000:${seqno}`;

/** A closed store of the states 0 to 7, of which 0 and 5 are direct. */
async function stored(chain = heads) {
  const world = new World(0);
  await (await load(await openSimulated({}, world), chain.slice(0, 8))).close();
  return world;
}

function flip(row: Buffer) {
  row[row.length >> 1] ^= 0x10;
}

const PATHS = {
  'account reads': async (storage: CoreStorage) =>
    (await storage.openState(heads[5].id)).accounts(walletsOf(heads[5]).map(({ id }) => `0:${id}`)),
  iteration: async (storage: CoreStorage) => collect(await storage.openState(heads[5].id)),
  export: async (storage: CoreStorage) =>
    (await storage.openState(heads[5].id)).export(join(tempDir(), 'state.boc')),
  apply: (storage: CoreStorage) => storage.applyBlock(heads[8].bytes),
  GC: (storage: CoreStorage) => storage.gc({ keep: 0 }),
};

describe('A flipped bit', () => {
  const cases = [
    ['page', 'cells/', Object.keys(PATHS), [5, 6, 7]],
    ['marker', 'shard_states/', Object.keys(PATHS), [5, 6, 7]],
    ['count', 'regions/', ['GC'], []],
    ['list of loans', 'loans/', ['GC'], []],
  ] as const;
  for (const [what, table, paths, affected] of cases) {
    it(`in a ${what} is an error that names the place, on ${paths.join(', ')} and verify`, async () => {
      for (const path of paths) {
        const world = await stored();
        const [key, row] = [...world.rows(PARTS[1], table)].at(-1)!;
        flip(row);
        await using storage = await openSimulated({}, world);
        const { ok, faults } = await storage.verify();
        expect([ok, faults.length]).to.deep.equal([false, 1]);
        expect(faults[0].message).to.include(PARTS[1]).and.include(key);
        expect(faults[0].states).to.have.members(affected.map(block));
        await failure(PATHS[path](storage), 'DAMAGED', PARTS[1], key);
      }
    });
  }

  it('in one partition leaves the others, and the states that do not reach it, readable', async () => {
    const world = await stored();
    for (const part of PARTS.slice(2)) flip([...world.rows(part, 'cells/').values()].at(-1)!);
    await using storage = await openSimulated({}, world);
    await expectState(storage, heads[4]);
    using state = await storage.openState(heads[5].id);
    const [first] = walletsOf(heads[5]);
    expect((await state.account(`0:${first.id}`))!.balance).to.equal(first.balance);
    expect((await storage.verify()).faults).to.have.length(2);
  });

  it('in a block file or a small block makes the virtual states on it unreadable, by name', async () => {
    for (const chain of [heads, straightChain({ blocks: 8 })]) {
      const world = await stored(chain);
      const [place, data] = [...world.files, ...world.rows('journal', 'data/')].find(([name]) =>
        /[_:]6[_#]/.test(name),
      )!;
      flip(data);
      await using storage = await openSimulated({}, world);
      await failure(storage.openState(chain[7].id), 'DAMAGED', place);
      await failure(storage.applyBlock(chain[8].bytes), 'DAMAGED', place);
      expect((await storage.verify()).faults.map(({ states }) => states)).to.deep.equal([
        [block(6), block(7)],
      ]);
    }
  });

  it('in a journal row stops the open, by name', async () => {
    for (const table of ['snapshots/', 'events/', 'shards/', 'head/']) {
      const world = await stored();
      // The close has taken a snapshot, and an open reads only the events after that.
      if (table === 'events/') await (await load(await openSimulated({}, world), [heads[8]])).close();
      const [key, row] = [...world.rows('journal', table)].at(-1)!;
      flip(row);
      await failure(openSimulated({}, world), 'DAMAGED', 'journal', key);
    }
  });
});

describe('Verifying', () => {
  /** Changes a row and gives it a right checksum, as a bug would. */
  async function faultsAfter(table: string, change: (value: Buffer) => void) {
    const world = await stored();
    const { synced } = [...world.databases].find(([dir]) => dir.endsWith(PARTS[0]))![1];
    const [key, row] = [...world.rows(PARTS[0], table)][0];
    const value = Buffer.from(row.subarray(0, -4));
    change(value);
    const batch = new Batch();
    batch.put(key, value);
    synced.set(key, (batch.operations[0] as any).value);
    await using storage = await openSimulated({}, world);
    return (await storage.verify()).faults.map(({ message }) => message).join('\n');
  }

  it('rehashes the cells', async () => {
    expect(await faultsAfter('cells/', (page) => (page[1 + 2 * page[0] + 5] ^= 1))).to.match(
      /page \d+, slot \d+ should have the hash/,
    );
  });

  it('recounts the references', async () => {
    expect(await faultsAfter('regions/', (region) => region[region.length - 4]++)).to.match(
      /has \d+ references, and its count says \d+/,
    );
  });

  it('finds a row that is gone', async () => {
    const world = await stored();
    const [key] = [...world.rows('main', 'shard_states/').keys()];
    world.databases.get('/store/cells.0/main')!.synced.delete(key);
    await using storage = await openSimulated({}, world);
    await failure(storage.openState(heads[0].id), 'DAMAGED', key);
    const { faults, leakedCells } = await storage.verify();
    expect(leakedCells).to.be.above(0);
    expect(faults.at(-1)!.message).to.include(key);
    expect(faults.at(-1)!.states).to.have.members([0, 1, 2, 3, 4].map(block));
  });
});
