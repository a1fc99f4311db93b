import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { SegmentWriter } from '#src/cell/boc-writer';
import { Batch } from '#src/database/batch';
import { Database } from '#src/database/database';
import { nativeDisk } from '#src/database/disk';
import type { Overflow } from '#src/input/source';
import { CellStore } from '#src/partition/cell-store';
import { pageKey, regionKey } from '#src/partition/layout/tables';
import { exportTree } from '#src/partition/read/export-tree';
import { verifyDatabase } from '#src/partition/read/verify';
import { ThreadMemory } from '#src/partition/thread-memory';
import { MIB } from '#src/support/limits';
import { failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { largeState } from '../support/large-state';
import { load, openStore } from '../support/stores';

const UNBOUNDED = { path: '', memoryBytes: Infinity };

/** At split depth 0, the main database has every cell. */
async function databaseAfter(fill: (storage: Awaited<ReturnType<typeof openStore>>) => Promise<unknown>) {
  const root_dir = tempDir();
  {
    await using storage = await openStore({
      root_dir,
      shard_partitions_split_depth: 0,
      store_shard_state_step: 1,
    });
    await fill(storage);
  }
  const place = { dir: join(root_dir, 'cells.0/main'), name: 'main', writeBufferBytes: MIB };
  const database = await Database.open(nativeDisk, place);
  await database.close();
  const spec = { ...place, ...database.identity, create: false, knownCommit: 0 };
  const store = await CellStore.open(nativeDisk, spec, new ThreadMemory(MIB));
  return Object.assign(store, { [Symbol.asyncDispose]: () => store.close() });
}

/** It has loans, dead cells, shared code, and towers of 2^60 paths. */
const oddChain = () =>
  databaseAfter(async (storage) => {
    await load(storage, straightChain({ accounts: 1500, blocks: 6, touches: 60, oddities: true }));
    await storage.gc({ keep: 4 });
  });

/** It has more pages than one batch of keys. */
const largeTree = () => databaseAfter((storage) => storage.importState(largeState(30_000, 3000)));

async function exported(store: CellStore, root: number, overflow: Overflow, pause = async () => {}) {
  const chunks: Buffer[] = [];
  const writer = new SegmentWriter((chunk) => chunks.push(Buffer.from(chunk)));
  await exportTree(store.reader, root, writer, pause, overflow);
  return { cells: writer.finish().cells, bytes: Buffer.concat(chunks).toString('base64') };
}

/** Runs a walk wholly in memory and with next to none, and returns the result that both must have. */
async function bothWays<T>(walk: (overflow: Overflow) => Promise<T>) {
  const dir = tempDir();
  const result = await walk(UNBOUNDED);
  expect(await walk({ path: join(dir, 'walk'), memoryBytes: 0 })).to.deep.equal(result);
  expect(readdirSync(dir)).to.deep.equal([]);
  return result;
}

const verified = (store: CellStore) => bothWays((overflow) => verifyDatabase(store, overflow));

async function overwrite({ database }: CellStore, key: string, value: Buffer) {
  const batch = new Batch();
  batch.put(key, value);
  await database.commit(batch, database.summary);
}

describe('With next to no memory', () => {
  it('export and verify give the same for a chain of odd states', async () => {
    await using store = await oddChain();
    const { faults, markers } = await verified(store);
    expect([faults.size, markers.size]).to.deep.equal([0, 4]);
    for (const { root } of markers.values()) await bothWays((overflow) => exported(store, root, overflow));
  });

  it('export writes each shared cell once, and verify reads every row', async () => {
    await using store = await largeTree();
    const { faults, markers, cells, rows } = await verified(store);
    const [{ root }] = markers.values();
    expect(faults.size).to.equal(0);
    expect((await bothWays((overflow) => exported(store, root, overflow))).cells).to.equal(cells);
    expect(rows)
      .to.equal((await store.database.rows('')).length - 1)
      .and.be.above(1000);
  });

  it('verify finds the same wrong counts, missing counts and wrong hashes', async () => {
    await using store = await oddChain();
    const messages = async () => [...(await verified(store)).faults.keys()].join('\n');
    const region = Buffer.from(store.database.require(regionKey(0)));
    region[region.length - 4]++;
    await overwrite(store, regionKey(0), region);
    expect(await messages()).to.match(/^[^\n]*has \d+ references, and its count says \d+\.$/);

    await overwrite(store, regionKey(0), region.subarray(0, 16 + 4 * region.readUInt32LE(12)));
    expect(await messages()).to.match(/references, and its count says 1\./);

    for (const number of [1, 20, 40]) {
      const page = Buffer.from(store.database.require(pageKey(number)));
      page[1 + 2 * page[0] + 5] ^= 1;
      await overwrite(store, pageKey(number), page);
    }
    const { faults, markers } = await verified(store);
    expect([...faults.keys()].join()).to.include('should have the hash');
    expect([...faults.values()]).to.deep.include([...markers.keys()]);
  });

  it('a cancelled export leaves no file, and a scratch file that fails is not called damage', async () => {
    await using store = await largeTree();
    const [{ root }] = (await verified(store)).markers.values();
    const dir = tempDir();
    let files: string[] = [];
    const cancel = async () => {
      files = readdirSync(dir);
      throw new Error('cancelled');
    };
    const outcome = await exported(store, root, { path: join(dir, 'walk'), memoryBytes: 0 }, cancel).catch(
      String,
    );
    expect([outcome, files.length > 0, readdirSync(dir)]).to.deep.equal(['Error: cancelled', true, []]);

    const path = join(dir, 'no such folder', 'walk');
    await failure(verifyDatabase(store, { path, memoryBytes: 0 }), 'WRITE_FAILED', path);
  });
});
