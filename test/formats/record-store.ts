// How version-1.json was made: npx tsx test/formats/record-store.ts
// It stands for what a release stored, so it is never recorded again. A new format gets a new file.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FORMAT_VERSION } from '#src/support/limits';
import { World } from '../simulation/world';
import { straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

async function main() {
  const heads = straightChain({ accounts: 6, blocks: 8, touches: 2 });
  const world = new World(0);
  const storage = await load(
    await openSimulated({ shard_partitions_split_depth: 1, store_shard_state_step: 2 }, world),
    heads.slice(0, 8),
  );
  // Enough events for a snapshot.
  for (let note = 0; note < 220; note++) await storage.blockHandleStorage.setPinned(heads[2].id, true);
  await storage.gc({ keep: 4 });
  const states = storage.states();
  await storage.close();

  const encoded = (rows: Map<string, Buffer>) =>
    Object.fromEntries([...rows].map(([key, value]) => [key, value.toString('base64')]));
  const databases = Object.fromEntries(
    [...world.databases].map(([dir, { synced }]) => [dir, encoded(synced)]),
  );
  const recording = {
    states,
    nextBlock: heads[8].bytes.toString('base64'),
    nextStateHash: heads[8].state.hashHex,
    databases,
  };
  writeFileSync(
    join(__dirname, `version-${FORMAT_VERSION}.json`),
    `${JSON.stringify(recording, null, 2)}\n`,
    { flag: 'wx' },
  );
}

void main();
