// Each scenario runs in a process of its own, through the public API, and returns its figures.

import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Cell } from '@ton/core';
import { Level } from 'level';
import { CoreStorage } from 'shardkeep';
import { allocateView } from '#src/cell/bytes';
import { CellTable } from '#src/cell/cell-table';
import { dataBytes } from '#src/cell/cell-view';
import { ENTRY_BYTES, HASH_BYTES, hashCount } from '#src/cell/digest';
import { HashQueue } from '#src/cell/sha256/hash-queue';
import { HISTORY_SCENARIOS } from './history-scenarios';
import { LARGE_SCENARIOS } from './large-scenarios';
import { anonymousMb, median, timeMs, watch } from './meters';
import { POSTGRES_SCENARIOS } from './postgres-scenarios';
import { applyBlocks, cellBytes, lastState, newStore, readBalances, STORE_DIR } from './steps';
import { SERVE_SCENARIOS } from './serve-scenarios';
import { SYNC_SCENARIOS } from './sync-scenarios';
import { generate, readBlock, statePath, type Workload, WORKLOADS } from './workloads';

async function unit() {
  const block = readBlock(WORKLOADS.full, 15);
  return {
    ms: await timeMs(() => Cell.fromBoc(block)),
    blockBytes: block.length,
    stateBytes: statSync(statePath(WORKLOADS.full)).size,
  };
}

/** As many SHA-256 calls as a block needs, on inputs of the same sizes, on one thread. */
async function floor() {
  const table = CellTable.scan(readBlock(WORKLOADS.full, 15));
  const lengths: number[] = [];
  for (let index = 0; index < table.header.cellCount; index++) {
    const cell = table.load(index);
    for (let nth = 0; nth < hashCount(cell); nth++) {
      lengths.push(2 + (nth === 0 ? dataBytes(cell.d2) : HASH_BYTES) + ENTRY_BYTES * cell.refCount);
    }
  }
  // At best, messages of one length go together.
  lengths.sort((a, b) => a - b);
  const queue = new HashQueue(allocateView(HASH_BYTES));
  function hashAll() {
    for (const length of lengths) queue.add(length, 0);
    queue.flush();
  }
  const times = [];
  for (let run = 0; run < 5; run++) times.push(await timeMs(hashAll));
  return { ms: median(times), calls: lengths.length, cells: table.header.cellCount };
}

async function follow({
  workload = WORKLOADS.full as Workload,
  depth = 2,
  step = 1,
  threads = undefined as number | undefined,
}) {
  await using storage = await newStore({
    shard_partitions_split_depth: depth,
    store_shard_state_step: step,
    cell_storage_threads: threads,
  });
  const imported = await watch(() => storage.importState(statePath(workload)));
  let blockMs = 0;
  const applied = await watch(async () => (blockMs = await applyBlocks(storage, workload)));
  return {
    importMs: imported.ms,
    importMb: imported.peakMb,
    importDelayMs: imported.delayMs,
    blockMs,
    blocksMb: applied.peakMb,
    blocksDelayMs: applied.delayMs,
    diskBytes: await cellBytes(storage),
  };
}

/** Reopens the store that `follow` left. */
async function read() {
  await using storage = await CoreStorage.open({ root_dir: STORE_DIR });
  using state = await storage.openState(lastState(storage).id);
  const readMs = await readBalances(state, WORKLOADS.full);
  return { readMs, exportMs: await timeMs(() => state.export(join(STORE_DIR, 'export.boc'))) };
}

/** Rounds of blocks and of bare puts take turns, so that both see the same disk. */
async function smallBlocks() {
  await using storage = await newStore();
  await storage.importState(statePath(WORKLOADS.small));
  await using level = new Level<string, Buffer>(join(STORE_DIR, 'bare'), { valueEncoding: 'buffer' });
  const rounds = 20;
  const each = WORKLOADS.small.blocks / rounds;
  const figures = { blockMs: 0, putMs: 0, blockPutMs: 0 };
  const values = { putMs: Buffer.alloc(100), blockPutMs: readBlock(WORKLOADS.small, 1) };
  for (let round = 0; round < rounds; round++) {
    figures.blockMs +=
      (await applyBlocks(storage, WORKLOADS.small, round * each + 1, (round + 1) * each)) / rounds;
    for (const [name, value] of Object.entries(values)) {
      for (let put = 0; put < each; put++) {
        figures[name] +=
          (await timeMs(() => level.put(`${name}/${round}/${put}`, value, { sync: true }))) / (rounds * each);
      }
    }
  }
  return figures;
}

/** The cache is smaller than what the run writes, so that it is full early and any growth after that is a leak. */
async function steady() {
  const config = { root_dir: STORE_DIR, cells_cache_size: '16 MB' };
  const figures: Record<string, number> = {};
  async function openMs() {
    const times = [];
    for (let run = 0; run < 5; run++) {
      let opened!: CoreStorage;
      times.push(await timeMs(async () => (opened = await CoreStorage.open(config))));
      await opened.close();
    }
    return median(times);
  }

  let storage = await newStore(config);
  await storage.importState(statePath(WORKLOADS.steady));
  await applyBlocks(storage, WORKLOADS.steady, 1, 100);
  await storage.close();
  figures.earlyOpenMs = await openMs();

  storage = await CoreStorage.open(config);
  for (let last = 200; last <= WORKLOADS.steady.blocks; last += 100) {
    await applyBlocks(storage, WORKLOADS.steady, last - 99, last);
    const { journalBytes, blockBytes } = await storage.stats();
    figures[`diskMb${last}`] = ((await cellBytes(storage)) + journalBytes + blockBytes) / 1e6;
    figures[`memoryMb${last}`] = anonymousMb();
  }
  await storage.close();
  figures.lateOpenMs = await openMs();
  return figures;
}

export const SCENARIOS = {
  generate,
  unit,
  floor,
  follow,
  read,
  smallBlocks,
  steady,
  ...POSTGRES_SCENARIOS,
  ...LARGE_SCENARIOS,
  ...HISTORY_SCENARIOS,
  ...SYNC_SCENARIOS,
  ...SERVE_SCENARIOS,
};

if (require.main === module) {
  const [name, argument = '{}'] = process.argv.slice(2);
  void Promise.resolve(SCENARIOS[name](JSON.parse(argument))).then((figures) =>
    console.log(JSON.stringify(figures)),
  );
}
