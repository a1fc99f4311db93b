// Folds a log from `shardkeep events` through the machines, and says where each block stood at its end.
//
//   node examples/replay-a-log.mjs LOG

import { open } from 'node:fs/promises';
import { replayLog } from 'shardkeep';

const file = await open(process.argv[2]);
const { events, blocks } = await replayLog(file.readLines());

console.log(`After ${events} events:`);
for (const { block, stored, kind, waitsFor = [] } of blocks) {
  console.log(stored ? `${block} is stored (${kind})` : `${block} waits for ${waitsFor.join(', ')}`);
}
