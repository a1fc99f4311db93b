// The scenarios on large mainnet-like states. Each is one step, so that the next finds the store in a fresh process.

import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { CoreStorage } from 'shardkeep';
import type { StateForm } from '#src/generator/mainnet/write-mainnet';
import { watch } from './meters';
import { applyBlocks, cellBytes, lastState, newStore, readBalances } from './steps';
import { readManifest, statePaths, type Workload } from './workloads';

interface Subject {
  workload: Workload;
  dir: string;
}

async function importForm({ workload, dir, form }: Subject & { form: StateForm }) {
  const { cells, stateHashes } = readManifest(workload);
  const paths = statePaths(workload, form);
  await using storage = await newStore({ store_shard_state_step: 1 }, dir);
  const { ms, peakMb } = await watch(() => storage.importState(form === 'whole' ? paths[0] : paths));
  assert.equal(lastState(storage).stateHash, stateHashes[0]);
  const inputBytes = paths.reduce((sum, path) => sum + statSync(path).size, 0);
  return { ms, peakMb, cells, inputBytes, diskBytes: await cellBytes(storage) };
}

function reopen(dir: string) {
  return CoreStorage.open({ root_dir: dir, store_shard_state_step: 1 });
}

async function blocks({
  workload,
  dir,
  first = 1,
  last = workload.blocks,
}: Subject & { first?: number; last?: number }) {
  await using storage = await reopen(dir);
  const ms = await applyBlocks(storage, workload, first, last);
  assert.equal(lastState(storage).stateHash, readManifest(workload).stateHashes[last]);
  return { ms };
}

async function reads({ workload, dir }: Subject) {
  await using storage = await reopen(dir);
  using state = await storage.openState(lastState(storage).id);
  return { ms: await readBalances(state, workload) };
}

async function verify({ dir }: Subject) {
  await using storage = await reopen(dir);
  const { ms, peakMb } = await watch(async () => assert.deepEqual((await storage.verify()).faults, []));
  return { ms, peakMb };
}

export const LARGE_SCENARIOS = { importForm, blocks, reads, verify };
