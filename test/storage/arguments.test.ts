import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Address, Cell } from '@ton/core';
import { expect } from 'chai';
import * as shardkeep from 'shardkeep';
import { StateFork } from 'shardkeep/sandbox';
import { failure, seqnos } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openStore } from '../support/stores';

// These calls are made as plain JavaScript would make them.
const { CoreStorage, formatBlockId, parseBlockId, replayLog, startInspector } = shardkeep as any;
const heads = straightChain({ blocks: 4 });
const [{ id }, next] = heads;
const CELL = Cell.EMPTY;
const ADDRESS = `0:${'1'.repeat(64)}`;

describe('The arguments of a public call', () => {
  const out = join(tempDir(), 'out');
  const absent = { root_dir: out };
  let storage: any;
  let states: any;
  let state: any;
  let log: string[];

  before(async () => {
    storage = await load(await openStore(), [heads[0]]);
    await storage.blockHandleStorage.setPinned(id, false);
    states = storage.shardStateStorage;
    state = await storage.openState(id);
    log = await storage.eventLog();
  });
  afterEach(async () => {
    expect(await storage.eventLog(), 'nothing has happened').to.deep.equal(log);
    expect(existsSync(out)).to.equal(false);
  });
  after(() => storage.close());

  const destructive: Record<string, (options: object) => Promise<unknown>> = {
    gc: (options) => storage.gc({ keep: 0, ...options }),
    repair: (options) => CoreStorage.repair(absent, options),
    repartition: (options) => CoreStorage.repartition(absent, 1, options),
  };
  const withSignal: typeof destructive = {
    ...destructive,
    importState: (options) => storage.importState(heads[0].bytes, options),
    importStates: (options) => storage.importStates(heads[0].bytes, options),
    applyBlock: (options) => storage.applyBlock(next.bytes, options),
    applyFiles: (options) => storage.applyFiles(next.bytes, options),
    openState: (options) => storage.openState(id, options),
    verify: (options) => storage.verify(options),
    backup: (options) => storage.backup(out, options),
    storeStateFile: (options) => states.storeStateFile(id, out, options),
    storeStateBytes: (options) => states.storeStateBytes(id, heads[0].bytes, options),
    loadStateExt: (options) => states.loadStateExt(id, options),
    export: (options) => state.export(out, options),
    exportSplit: (options) => state.exportSplit(out, 2, options),
  };

  // Passing the promise, and not the function, to `failure` shows that the call rejects and does not throw.
  for (const [name, call] of Object.entries(withSignal)) {
    it(`stop ${name} if its signal has fired, is no signal, or is misspelt`, async () => {
      expect((await failure(call({ signal: AbortSignal.abort('why') }), 'ABORTED')).cause).to.equal('why');
      await failure(call({ signal: new AbortController() }), 'BAD_ARGUMENT', `${name}: signal must be`);
      await failure(call({ singal: AbortSignal.abort() }), 'BAD_ARGUMENT', 'Did you mean "signal"?');
    });
  }

  it('must be exact where the call destroys data', async () => {
    for (const call of Object.values(destructive)) {
      await failure(call({ pretend: true }), 'BAD_ARGUMENT', '"pretend"');
    }
    for (const call of [destructive.gc, destructive.repair]) {
      await failure(call({ dry_run: true }), 'BAD_ARGUMENT', 'Did you mean "dryRun"?');
      for (const dryRun of ['yes', '', 0, 1, null]) {
        await failure(call({ dryRun }), 'BAD_ARGUMENT', 'dryRun must be');
      }
    }
    for (const keep of [null, '1', -1, 0.5, NaN, 1n]) {
      await failure(storage.gc({ keep }), 'BAD_ARGUMENT', 'keep must be');
    }
    for (const options of [undefined, null, 0, [], {}, { keep: 0, mcSeqno: 0 }]) {
      await failure(storage.gc(options), 'BAD_ARGUMENT');
    }
    for (const pinned of [undefined, null, 0, 'false']) {
      await failure(storage.blockHandleStorage.setPinned(id, pinned), 'BAD_ARGUMENT');
    }
    await failure(CoreStorage.repair(absent, true), 'BAD_ARGUMENT', 'options');
    await failure(CoreStorage.repair(absent, { from: [1] }), 'BAD_ARGUMENT', 'from');
    await failure(CoreStorage.repair(absent, { assumeLost: 'no' }), 'BAD_ARGUMENT', 'assumeLost');
    await failure(CoreStorage.repartition(absent, '1'), 'BAD_CONFIG');
    await failure(states.removeOutdatedStates(), 'BAD_ARGUMENT', 'mcSeqno');
    await failure(states.removeOutdatedStates(1, { dryRun: true }), 'BAD_ARGUMENT', 'no options');
    await failure(storage.applyFiles(next.bytes, { keep: 0, dryRun: true }), 'BAD_ARGUMENT', 'no dry run');
  });

  it('are named in a rejection if they have the wrong type', async () => {
    const calls: [() => Promise<unknown>, string][] = [
      [() => CoreStorage.open(absent, { create: 'no' }), 'create'],
      [() => CoreStorage.open(absent, { logger: 'console' }), 'logger'],
      [() => storage.importState(CELL), 'toBoc()'],
      [() => storage.importState(), 'input'],
      [() => storage.importState(new ArrayBuffer(4)), 'ArrayBuffer'],
      [() => storage.importState(Readable.from([{}])), 'chunk'],
      [() => storage.importState(heads[0].bytes, { block_id: id }), '"blockId"'],
      [() => storage.importState(heads[0].bytes, AbortSignal.abort()), 'AbortSignal'],
      [() => storage.applyBlock(), 'block'],
      [() => storage.applyBlock(next.bytes, { refByMcSeqno: '1' }), 'refByMcSeqno'],
      [() => storage.applyFiles([next.bytes, null]), 'input'],
      [() => storage.applyFiles(next.bytes, { onBlock: 'log' }), 'onBlock'],
      [() => storage.diff(id, id, true).next(), 'options'],
      [() => storage.backup(''), 'folder'],
      [() => storage.blockStorage.storeBlockData(CELL), 'toBoc()'],
      [() => states.storeStateIgnoreCache(next.id, {}), 'Cell'],
      [() => states.storeStateBytes(id, CELL), 'toBoc()'],
      [() => states.loadStateExt(next.id, {}, CELL), 'getMerkleUpdate'],
      [() => states.loadStateExt(next.id, {}, () => 'text'), 'its result'],
      [() => states.computeRecentBlocks(), 'mcSeqno'],
      [() => state.accounts(ADDRESS), 'list'],
      [() => state.accounts(Address.parse(ADDRESS)), 'list'],
      [() => state.export(), 'destination'],
      [() => state.exportSplit(out), 'splitDepth'],
      [() => startInspector(), 'source'],
      [() => startInspector({ log: 5 }), 'log'],
      [() => startInspector(storage, { port: out }), 'port'],
      [() => replayLog(), 'log'],
      [() => replayLog([{}]), 'each line'],
      [() => StateFork.open(state, id), 'CoreStorage'],
    ];
    for (const [call, mention] of calls) await failure(call(), 'BAD_ARGUMENT', mention);
    await failure(storage.openState(), 'BAD_BLOCK_ID');
    await failure(CoreStorage.open(), 'BAD_CONFIG');
  });

  it('are named in a thrown error if the call gives no promise', async () => {
    const calls: [() => unknown, string][] = [
      [() => states.beginStoreNextState(id, next.id, 'text'), 'merkleUpdate'],
      [() => states.beginStoreNextState(id, next.id, null, 'hash'), 'state'],
      [() => states.beginStoreNextState(id, next.id, null, null, () => {}), 'options'],
      [() => states.beginStoreNextState(id, next.id, null, null, { is_top_block: true }), '"isTopBlock"'],
      [() => states.loadMcBlockId(id), 'seqno'],
      [() => storage.blockHandleStorage.createOrLoadHandle(next.id, { refByMcSeqno: -1 }), 'refByMcSeqno'],
      [() => storage.blockConnectionStorage.loadConnection(id, 'prev'), 'prev1'],
      [() => storage.blockConnectionStorage.storeConnection(id, 'next', next.id), 'next1'],
    ];
    for (const [call, mention] of calls) await failure(call, 'BAD_ARGUMENT', mention);
    for (const call of [parseBlockId, formatBlockId]) await failure(() => call(), 'BAD_BLOCK_ID');
  });

  it('may be loose where the meaning is clear', async () => {
    await using opened = await openStore({}, { create: 1, inspect: false, label: 'mine' });
    const other: any = opened;
    const controller = new AbortController();
    await other.importState(Readable.from([Buffer.from(heads[0].bytes).toString('base64')]), controller);
    await other.applyBlock(next.bytes, { isTopBlock: 1, signal: null, onProgress: null, source: 'peer' });
    await Promise.all([heads[2].bytes, heads[3].bytes].map(other.applyBlock, other));
    const update = Cell.fromBoc(Buffer.from(heads[4].bytes))[0].refs[2];
    await other.shardStateStorage
      .beginStoreNextState(heads[3].id, heads[4].id, update, null, null, null)
      .waitStoreOnly(null);
    await other.verify({ onProgress: false });
    await other.gc({ keep: 9, dryRun: undefined, signal: null });
    await (await startInspector(other, { port: '0', host: '' })).close();
    expect([seqnos(other), other.states()[1].kind]).to.deep.equal([[0, 1, 2, 3, 4], 'direct']);
    controller.abort();
    await failure(other.openState(id, controller), 'ABORTED');
  });
});
