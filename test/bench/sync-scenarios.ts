// The scenarios on a chain that sync-server.ts serves.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { CoreStorage } from 'shardkeep';
import { startSync, type SyncOptions } from 'shardkeep/network';
import { anonymousMb, timeMs } from './meters';
import { cellBytes, newStore } from './steps';
import type { ServedChain } from './sync-server';

const KEEP = 8;
/** The first masterchain block at which a server can prove every shard's accounts. */
const START = 1;

async function sync(storage: CoreStorage, { dir }: ServedChain, options: Omit<SyncOptions, 'network'>) {
  return (await startSync(storage, { network: join(dir, 'network.json'), keep: KEEP, ...options })).done;
}

function expectLast(storage: CoreStorage, { dir, rounds }: ServedChain) {
  assert.equal(
    storage.shardStateStorage.loadStateRootHash(`-1:8000000000000000:${rounds}`),
    readFileSync(join(dir, 'hash.txt'), 'utf8'),
  );
}

async function catchUp({ from, ...chain }: ServedChain & { from: 'files' | 'server' }) {
  await using storage = await newStore();
  await storage.importStates([join(chain.dir, 'states')]);
  let applied = 0;
  const ms = await timeMs(async () => {
    ({ applied } = await (from === 'files'
      ? storage.applyFiles([join(chain.dir, 'blocks')], { keep: KEEP })
      : sync(storage, chain, { until: chain.rounds })));
  });
  expectLast(storage, chain);
  return { perSecond: (1000 * applied) / ms };
}

/** It takes the peak of memory and disk in each quarter of the chain. */
async function followWay({ way, ...chain }: ServedChain & { way: 'full' | 'watching' }) {
  await using storage = await newStore();
  const watch = JSON.parse(readFileSync(join(chain.dir, 'watch.json'), 'utf8'));
  if (way === 'full') await storage.importStates([join(chain.dir, 'states')]);
  const options = way === 'full' ? {} : { watch, from: START };
  const figures: Record<string, number> = {
    startMs: await timeMs(() => sync(storage, chain, { until: START, ...options })),
  };

  const peaks = [1, 2, 3, 4].map(() => ({ memoryMb: 0, diskMb: 0 }));
  const startedAt = performance.now();
  const running = await startSync(storage, {
    network: join(chain.dir, 'network.json'),
    keep: KEEP,
    until: chain.rounds,
  });
  const sample = async () => {
    const peak = peaks[Math.min(3, Math.floor((4 * (running.status.mcBlock?.seqno ?? 0)) / chain.rounds))];
    const { journalBytes, blockBytes } = await storage.stats();
    peak.diskMb = Math.max(peak.diskMb, ((await cellBytes(storage)) + journalBytes + blockBytes) / 1e6);
    peak.memoryMb = Math.max(peak.memoryMb, anonymousMb());
  };
  const sampler = setInterval(() => void sample().catch(() => {}), 500);
  const { applied } = await running.done;
  figures.blockMs = (performance.now() - startedAt) / applied;
  clearInterval(sampler);
  expectLast(storage, chain);
  peaks.forEach(({ memoryMb, diskMb }, nth) =>
    Object.assign(figures, { [`memoryMb${nth + 1}`]: memoryMb, [`diskMb${nth + 1}`]: diskMb }),
  );
  return figures;
}

export const SYNC_SCENARIOS = { catchUp, followWay };
