import { statSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { Cell } from '@ton/core';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { Database } from '#src/database/database';
import { nativeDisk } from '#src/database/disk';
import type { JournalSummary } from '#src/journal/journal-rows';
import { journalPlace } from '#src/lifecycle/open-journal';
import { deferred } from '#src/support/promises';
import { writeBlocks } from '../support/command';
import { expectSound, failure, seqnos } from '../support/expect';
import { filesIn } from '../support/files';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openStore } from '../support/stores';

const heads = straightChain({ blocks: 3 });
const updateOf = (seqno: number) => Cell.fromBoc(Buffer.from(heads[seqno].bytes))[0].refs[2];

type Stall = () => Promise<never>;

async function* stalled(stall: Stall) {
  yield heads[2].bytes.subarray(0, 10);
  await stall();
}

/** Each starts a call on a store that has the first two states, and hands it a callback that never returns. */
const STALLS: Record<string, (storage: CoreStorage, stall: Stall, signal?: AbortSignal) => Promise<unknown>> =
  {
    'getMerkleUpdate in a store': ({ shardStateStorage }, stall, signal) =>
      shardStateStorage
        .beginStoreNextState(heads[1].id, heads[2].id, null, null, null, stall)
        .waitStoreOnly({ signal }),
    'getMerkleUpdate in a load': ({ shardStateStorage }, stall, signal) =>
      shardStateStorage.loadStateExt(heads[2].id, { signal }, stall),
    'getMerkleUpdate in the rebuild of a state': ({ shardStateStorage }, stall, signal) =>
      shardStateStorage.loadStateExt(heads[1].id, { signal }, stall),
    "getMerkleUpdate in the rebuild of a store's base": ({ shardStateStorage }, stall, signal) =>
      shardStateStorage
        .beginStoreNextState(heads[1].id, heads[2].id, updateOf(2), null, null, stall)
        .waitReload({ signal }),
    'a generator given to importState': (storage, stall, signal) =>
      storage.importState(stalled(stall), { signal }),
    'a generator given to applyFiles': (storage, stall, signal) =>
      storage.applyFiles(stalled(stall), { signal }),
    'a web stream': (storage, stall, signal) =>
      storage.importStates(new ReadableStream({ pull: stall }, { highWaterMark: 0 }) as any, { signal }),
  };

describe("While a caller's callback is pending", () => {
  let root_dir: string;
  let storage: CoreStorage;
  let stall: Stall;
  let reached: Promise<void>;

  beforeEach(async () => {
    root_dir = tempDir();
    const config = { root_dir, shard_partitions_split_depth: 0, cell_storage_threads: 1 };
    // Opening it again leaves the virtual state to be rebuilt.
    await (await load(await openStore(config), heads.slice(0, 2))).close();
    storage = await openStore(config);
    const call = deferred();
    reached = call.promise;
    stall = () => (call.resolve(), new Promise<never>(() => {}));
  });
  afterEach(() => storage.close());

  for (const [name, begin] of Object.entries(STALLS)) {
    it(`a signal and close() both end the wait for ${name}`, async () => {
      const controller = new AbortController();
      const aborted = failure(begin(storage, stall, controller.signal), 'ABORTED');
      await reached;
      controller.abort();
      await aborted;

      const again = deferred();
      const closed = failure(
        begin(storage, () => (again.resolve(), stall())),
        'CLOSED',
      );
      // A second call joins a store or a rebuild that is under way, and its own callback is then not needed.
      if (!/store|rebuild/.test(name)) await again.promise;
      await storage.close();
      await closed;
      storage = await openStore({ root_dir, cell_storage_threads: 1 });
      await expectSound(storage);
    });
  }

  it('close() destroys a silent stream', async () => {
    const stream = new PassThrough();
    stream.on('newListener', (event) => event === 'readable' && void stall());
    const closed = failure(storage.importState(stream), 'CLOSED');
    await reached;
    await storage.close();
    await closed;
    expect(stream.destroyed).to.equal(true);
  });

  it('close() ends the wait for onBlock', async () => {
    const closed = failure(storage.applyFiles(writeBlocks(heads.slice(2)), { onBlock: stall }), 'CLOSED');
    await reached;
    await storage.close();
    await closed;
  });

  it('the onBlock of the last block may itself close the store', async () => {
    const report = await storage.applyFiles(heads[2].bytes, { onBlock: async () => await storage.close() });
    expect(report.applied).to.equal(1);
    storage = await openStore({ root_dir });
    expect(seqnos(storage)).to.deep.equal([0, 1, 2]);
  });
});

describe('A store that was closed after much writing', () => {
  it('leaves the next open no long log to read and no event to replay', async () => {
    const root_dir = tempDir();
    const chain = straightChain({ blocks: 30, accounts: 400, touches: 60 });
    expect(chain.reduce((sum, { bytes }) => sum + bytes.length, 0)).to.be.above(600_000);
    await (await load(await openStore({ root_dir }), chain)).close();
    const logs = filesIn(root_dir).filter((name) => name.endsWith('.log'));
    expect(logs).to.have.length(6);
    for (const name of logs) expect(statSync(join(root_dir, name)).size, name).to.be.at.most(512 * 1024);

    await using journal = await Database.open<JournalSummary>(
      nativeDisk,
      journalPlace({ rootDir: root_dir } as never),
    );
    expect(journal.summary.snapshots.at(-1)).to.equal(journal.summary.lastSeq);
  });
});
