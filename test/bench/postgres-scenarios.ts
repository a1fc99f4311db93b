// The same work on either back end. `place` has a `root_dir` or a `database_url`.

import { CoreStorage, type StorageConfig } from 'shardkeep';
import { timeMs } from './meters';
import { applyBlocks, cellBytes, lastState, readBalances } from './steps';
import { statePath, WORKLOADS } from './workloads';

async function writeOn({ place, size }: { place: StorageConfig; size: 'full' | 'small' }) {
  await using storage = await CoreStorage.open({ store_shard_state_step: size === 'full' ? 1 : 5, ...place });
  return {
    importMs: await timeMs(() => storage.importState(statePath(WORKLOADS[size]))),
    blockMs: await applyBlocks(storage, WORKLOADS[size]),
    diskBytes: await cellBytes(storage),
  };
}

async function readOn({ place }: { place: StorageConfig }) {
  await using storage = await CoreStorage.open(place, { readOnly: place.database_url !== undefined });
  using state = await storage.openState(lastState(storage).id);
  return { readMs: await readBalances(state, WORKLOADS.full) };
}

export const POSTGRES_SCENARIOS = { writeOn, readOn };
