import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { CoreStorage } from 'shardkeep';
import { startServer } from 'shardkeep/server';
import { toPrevBlocksInfo } from '#src/vm/prev-blocks-info';
import { anonymousMb } from './meters';
import { BLOCKS_PER_SECOND, chainDir, generateServeChain, readBalances, type ServeSize } from './serve-chain';
import type { ClientTask } from './serve-client';
import { newStore } from './steps';

const BALANCE_CLIENTS = 64;
const KEEP = 8;

async function runClients(task: ClientTask): Promise<Record<string, number>> {
  const args = ['--require', 'tsx/cjs', join(__dirname, 'serve-client.ts'), JSON.stringify(task)];
  return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
}

async function rateOf(task: ClientTask) {
  const { perSecond, wrong, refused } = await runClients(task);
  assert.equal(wrong + refused, 0);
  return perSecond;
}

async function bareRate(task: Omit<ClientTask, 'url'>) {
  const reply = JSON.stringify({ ok: true, result: '123456789012' });
  const headers = { 'content-type': 'application/json', 'content-length': reply.length };
  await using server = createServer((_, response) => response.writeHead(200, headers).end(reply));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return await rateOf({
    ...task,
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    isBare: true,
  });
}

/** The sandbox's executor, with what the server gives it already in memory. */
async function bareCallMs(storage: CoreStorage, dir: string, seconds: number) {
  using chain = await storage.openChain();
  const account = (await chain.account(Object.keys(readBalances(dir))[0]))!;
  const { state } = (await account.toShardAccount()).account!.storage as any;
  const executor = await require('@ton/sandbox').Executor.create();
  const call = {
    ...state.state,
    address: account.address,
    balance: account.balance,
    methodId: 85143,
    stack: [],
    config: (await chain.config())!.toBoc().toString('base64'),
    prevBlocksInfo: toPrevBlocksInfo(await chain.previousBlocks()),
    unixTime: chain.genUtime,
    gasLimit: 1_000_000n,
    randomSeed: Buffer.alloc(32),
    verbosity: 'short',
    debugEnabled: false,
  };
  const meanMs = async (forMs: number) => {
    let calls = 0;
    const startedAt = performance.now();
    for (; performance.now() < startedAt + forMs; calls++) {
      assert.equal((await executor.runGetMethod(call)).output.vm_exit_code, 0);
    }
    return (performance.now() - startedAt) / calls;
  };
  await meanMs(1000);
  return await meanMs(1000 * seconds);
}

/** Applies each block when it is due, and collects old states as a sync does. */
async function underLoad(storage: CoreStorage, task: ClientTask) {
  const clients = runClients(task);
  const blocks = task.seconds * BLOCKS_PER_SECOND;
  const peaksMb = [0, 0, 0, 0];
  let latestMs = 0;
  // The clients take about this long to start.
  const startsAt = performance.now() + 2000;
  for (let nth = 0; nth < blocks; nth++) {
    const dueAt = startsAt + (1000 * nth) / BLOCKS_PER_SECOND;
    await setTimeout(Math.max(0, dueAt - performance.now()));
    const { workchain } = await storage.applyBlock(readFileSync(join(task.dir, `${nth}.boc`)));
    latestMs = Math.max(latestMs, performance.now() - dueAt);
    if (workchain === -1) await storage.gc({ keep: KEEP, listKept: false });
    const quarter = Math.floor((4 * nth) / blocks);
    peaksMb[quarter] = Math.max(peaksMb[quarter], anonymousMb());
  }
  return { ...(await clients), latestMs, thirdMb: peaksMb[2], lastMb: peaksMb[3] };
}

async function serve(size: ServeSize) {
  const dir = chainDir(size);
  const seconds = Math.min(10, size.seconds);
  const balances = { dir, seconds, clients: BALANCE_CLIENTS, asks: 'balance' } as const;
  await using storage = await newStore();
  await storage.importStates([join(dir, 'states')]);
  await using server = await startServer(storage);
  const { url } = server;
  return {
    barePerSecond: await bareRate(balances),
    balancesPerSecond: await rateOf({ ...balances, url }),
    ...(await underLoad(storage, {
      dir,
      url,
      seconds: size.seconds,
      clients: size.clients,
      asks: 'account',
    })),
    // These come last, so that the state has previous blocks to give a contract.
    seqnoMs: 1000 / (await rateOf({ dir, url, seconds, clients: 1, asks: 'seqno' })),
    bareCallMs: await bareCallMs(storage, dir, seconds),
  };
}

export const SERVE_SCENARIOS = { generateServeChain, serve };
