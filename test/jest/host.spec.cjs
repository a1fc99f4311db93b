// A user's test file. run.ts writes the chain beside it, and sets the globals `fakeTimers`, `expected` and `network`.

const { createReadStream, existsSync, mkdtempSync, readFileSync, rmSync } = require('node:fs');
const { get } = require('node:http');
const path = require('node:path');
const { text } = require('node:stream/consumers');
const { gzipSync } = require('node:zlib');

if (fakeTimers.before) jest.useFakeTimers(fakeTimers.before);
const { Address, Cell, toNano } = require('@ton/core');
const { internal } = require('@ton/sandbox');
const { CoreStorage, replayLog, ShardkeepError, startInspector } = require('shardkeep');
const { NetworkFork, StateFork } = require('shardkeep/sandbox');
if (fakeTimers.after) jest.useFakeTimers(fakeTimers.after);

const dir = mkdtempSync(path.join(__dirname, 'run-'));
const config = { root_dir: path.join(dir, 'db'), shard_partitions_split_depth: 1 };
const file = (seqno) => path.join(__dirname, `chain/${seqno}.boc`);
const block = (seqno) => `0:8000000000000000:${seqno}`;
const hashesIn = (store) => store.states().map(({ stateHash }) => stateHash);
const download = (url) =>
  new Promise((resolve, reject) => get(url, { agent: false }, resolve).on('error', reject)).then(text);
let storage;

beforeAll(async () => {
  storage = await CoreStorage.open(config);
  await storage.importState(createReadStream(file(0)), { onProgress() {} });
  await storage.applyBlock(new Uint8Array(gzipSync(readFileSync(file(1)))));
  const update = Cell.fromBoc(readFileSync(file(2)))[0].refs[2];
  await storage.shardStateStorage
    .beginStoreNextState(block(1), block(2), null, null, null, () => update.toBoc())
    .waitStoreOnly();
  await storage.applyFiles(file(3));
});
afterAll(() => storage?.close());

test('stores and reads states', async () => {
  expect(hashesIn(storage)).toStrictEqual(expected.hashes);
  const state = await storage.openState(block(3));
  expect(String((await state.account(expected.address)).balance)).toBe(expected.balance);
  expect((await state.proveAccount(expected.address)).refs[0].hash(0).toString('hex')).toBe(state.stateHash);
  await state.export(path.join(dir, 'state.boc'), { onProgress() {} });
  expect(
    Cell.fromBoc(readFileSync(path.join(dir, 'state.boc')))[0]
      .hash()
      .toString('hex'),
  ).toBe(state.stateHash);
  const files = await state.exportSplit(path.join(dir, 'split'), 2);
  expect(await storage.importState(files)).toStrictEqual(state.id);
  state[Symbol.dispose]();
  await expect(state.account(expected.address)).rejects.toMatchObject({ code: 'STATE_RELEASED' });
  expect(await storage.verify({ onProgress() {} })).toMatchObject({ ok: true });
});

test('locks the store with the native addon', async () => {
  // The fallback for systems that the addon does not support makes no file.
  expect(existsSync(path.join(config.root_dir, 'shardkeep.lock'))).toBe(true);
  await expect(CoreStorage.open(config)).rejects.toMatchObject({ code: 'STORE_LOCKED' });
});

test("gives Node's errors their codes", async () => {
  const error = await storage.importState(path.join(dir, 'absent')).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ShardkeepError);
  expect(error.code).toBe('FILE_ERROR');
  await expect(
    CoreStorage.open({ root_dir: path.join(dir, 'absent') }, { create: false }),
  ).rejects.toMatchObject({
    code: 'STORE_NOT_FOUND',
  });
  await expect(storage.gc({ keep: 0, signal: AbortSignal.abort() })).rejects.toMatchObject({
    code: 'ABORTED',
  });
});

test('forks a state into the sandbox', async () => {
  const fork = await StateFork.open(storage, block(3));
  const blockchain = await fork.createBlockchain();
  const to = Address.parse(expected.address);
  expect(String((await blockchain.getContract(to)).balance)).toBe(expected.balance);
  await blockchain.sendMessage(
    internal({ from: new Address(0, Buffer.alloc(32, 7)), to, value: toNano(5), bounce: false }),
  );
  expect((await blockchain.getContract(to)).balance > BigInt(expected.balance)).toBe(true);
  fork[Symbol.dispose]();
});

test('forks the network into the sandbox, and again from the cache alone', async () => {
  const to = Address.parse(expected.live.address);
  for (const config of [network, { ...network, liteservers: [] }]) {
    const fork = await NetworkFork.open({ network: config, cache: path.join(dir, 'cache') });
    const blockchain = await fork.createBlockchain({ config: 'default' });
    expect(String((await blockchain.getContract(to)).balance)).toBe(expected.live.balance);
    await blockchain.sendMessage(
      internal({ from: new Address(0, Buffer.alloc(32, 7)), to, value: toNano(5), bounce: false }),
    );
    expect((await blockchain.getContract(to)).balance > BigInt(expected.live.balance)).toBe(true);
    fork[Symbol.dispose]();
  }
});

test('serves the inspector, and replays the log', async () => {
  const inspector = await startInspector(storage);
  const json = async (route) => JSON.parse(await download(inspector.url + route));
  expect(await download(inspector.url)).toContain('<html');
  expect(await download(`${inspector.url}metrics`)).toContain('shardkeep_pending_saves 0');
  expect((await json('api/charts')).save).toContain('<svg');
  expect((await json('api/moment')).at).toBeGreaterThan(Date.UTC(2020, 0));
  expect((await json(`api/account?address=${expected.address}`)).facts.balance).toBe(expected.balance);
  await inspector[Symbol.asyncDispose]();
  expect((await replayLog(await storage.eventLog())).blocks.map(({ stateHash }) => stateHash)).toStrictEqual(
    expected.hashes,
  );
});

test('backs up, repairs, repartitions and collects', async () => {
  const copy = { root_dir: path.join(dir, 'copy') };
  expect(await storage.backup(copy.root_dir)).toEqual({ states: 4 });
  rmSync([...storage.parts.values()][0].cellStorage.dir.replace(config.root_dir, copy.root_dir), {
    recursive: true,
  });
  expect(await CoreStorage.repair(copy, { from: path.join(__dirname, 'chain') })).toMatchObject({
    ok: true,
    dropped: [],
  });
  expect(await CoreStorage.repartition(copy, 0)).toEqual({ from: 1, to: 0, states: 4 });
  const reopened = await CoreStorage.open(copy);
  expect(hashesIn(reopened)).toStrictEqual(expected.hashes);
  expect(await reopened.gc({ keep: 0, compact: true })).toMatchObject({ removedStates: 4 });
  await reopened[Symbol.asyncDispose]();
});

test('still works after the fake timers have been run', async () => {
  if (fakeTimers.before ?? fakeTimers.after) {
    jest.runAllTicks();
    jest.runAllTimers();
  }
  expect(await storage.verify()).toMatchObject({ ok: true });
});
