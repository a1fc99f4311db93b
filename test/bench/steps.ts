// What several scenarios do to a store.

import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CoreStorage, type ShardState } from 'shardkeep';
import { timeMs } from './meters';
import { CACHE_DIR, readBlock, readExpected, type Workload } from './workloads';

export const STORE_DIR = join(CACHE_DIR, 'store');

const KEEP = 4;
const READ_BATCH = 1000;

export function removeStore(dir = STORE_DIR) {
  rmSync(dir, { recursive: true, force: true });
}

export function newStore(config = {}, dir = STORE_DIR) {
  removeStore(dir);
  return CoreStorage.open({ root_dir: dir, ...config });
}

export const lastState = (storage: CoreStorage) => storage.states().at(-1)!;

/** The mean time for a block to be stored and the oldest state collected, one block at a time. */
export async function applyBlocks(
  storage: CoreStorage,
  workload: Workload,
  first = 1,
  last = workload.blocks,
) {
  let totalMs = 0;
  for (let nth = first; nth <= last; nth++) {
    const block = readBlock(workload, nth);
    totalMs += await timeMs(async () => {
      await storage.applyBlock(block);
      await storage.gc({ keep: KEEP });
    });
  }
  if (last === workload.blocks) assert.equal(lastState(storage).stateHash, readExpected(workload).stateHash);
  return totalMs / (last - first + 1);
}

/** The time to read the workload's expected balances from its last state. */
export async function readBalances(state: ShardState, workload: Workload) {
  const { accounts } = readExpected(workload);
  const balances: (bigint | undefined)[] = [];
  const readMs = await timeMs(async () => {
    for (let at = 0; at < accounts.length; at += READ_BATCH) {
      const found = await state.accounts(accounts.slice(at, at + READ_BATCH).map(([address]) => address));
      balances.push(...found.map((account) => account?.balance));
    }
  });
  assert.deepEqual(
    balances.map(String),
    accounts.map(([, balance]) => balance),
  );
  return readMs;
}

export async function cellBytes(storage: CoreStorage) {
  const { main, partitions } = await storage.stats();
  return partitions.reduce((sum, { bytes }) => sum + bytes, main.bytes);
}
