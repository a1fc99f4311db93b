// The scenarios on a long history. A short store starts from a late state of the long one, so both hold the same accounts.

import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { CoreStorage } from 'shardkeep';
import { median, timeMs } from './meters';
import { cellBytes, newStore } from './steps';
import { readBlock, readExpected, readManifest, statePaths, type Workload } from './workloads';

interface Subject {
  workload: Workload;
  dir: string;
  keep: number;
  /** The newest block that the store has, or is to have. */
  last: number;
}

const OVERLAP = 64;
/** The workload's first state has seqno 1. */
const blockId = (nth: number) => `0:8000000000000000:${nth + 1}`;

async function storeBytes(storage: CoreStorage) {
  const { journalBytes, blockBytes } = await storage.stats();
  return (await cellBytes(storage)) + journalBytes + blockBytes;
}

async function follow(storage: CoreStorage, { workload, keep }: Subject, first: number, last: number) {
  let totalMs = 0;
  for (let nth = first; nth <= last; nth++) {
    const block = readBlock(workload, nth);
    totalMs += await timeMs(async () => {
      await storage.applyBlock(block);
      await storage.gc({ keep, listKept: false });
    });
  }
  assert.equal(
    storage.shardStateStorage.loadStateRootHash(blockId(last)),
    readManifest(workload).stateHashes[last],
  );
  return totalMs / (last - first + 1);
}

async function buildLong({ workload, dir, last }: Subject) {
  await using storage = await newStore({}, dir);
  await storage.importState(statePaths(workload, 'whole'));
  const bytesBefore = await storeBytes(storage);
  const saves: Promise<unknown>[] = [];
  let blockBytes = 0;
  for (let nth = 1; nth <= last; nth++) {
    const block = readBlock(workload, nth);
    blockBytes += block.length;
    if (saves.push(storage.applyBlock(block)) > OVERLAP) await saves.shift();
  }
  await Promise.all(saves);
  return {
    diskPerBlock: ((await storeBytes(storage)) - bytesBefore) / last,
    bytesPerBlock: blockBytes / last,
  };
}

async function buildShort({ longDir, first, ...subject }: Subject & { longDir: string; first: number }) {
  const path = `${subject.dir}.boc`;
  {
    await using long = await CoreStorage.open({ root_dir: longDir });
    using state = await long.openState(blockId(first));
    await state.export(path);
  }
  await using storage = await newStore({}, subject.dir);
  await storage.importState(path);
  rmSync(path);
  return { ms: await follow(storage, subject, first + 1, subject.last) };
}

/** Opens the store, reads from its oldest block, and goes on for `count` blocks. It needs `--expose-gc`. */
async function useHistory({ count, ...subject }: Subject & { count: number }) {
  const { workload, dir, keep, last } = subject;
  const [opens, reads]: number[][] = [[], []];
  const addresses = readExpected(workload).accounts.map(([address]) => address);
  for (let run = 0; run < 15; run++) {
    let storage!: CoreStorage;
    opens.push(await timeMs(async () => (storage = await CoreStorage.open({ root_dir: dir }))));
    let found = 0;
    const readMs = await timeMs(async () => {
      for (const address of addresses.slice(200 * run, 200 * (run + 1))) {
        using state = await storage.openState(blockId(last - keep + 1));
        if (await state.account(address)) found++;
      }
    });
    assert.ok(found > 0);
    reads.push(readMs / 200);
    await storage.close();
  }

  await using storage = await CoreStorage.open({ root_dir: dir });
  const firstBlockMs = await follow(storage, subject, last + 1, last + 1);
  const blockMs = await follow(storage, subject, last + 2, last + count);
  globalThis.gc!();
  return {
    openMs: median(opens),
    readMs: median(reads),
    firstBlockMs,
    blockMs,
    heapMb: process.memoryUsage().heapUsed / 1e6,
  };
}

export const HISTORY_SCENARIOS = { buildLong, buildShort, useHistory };
