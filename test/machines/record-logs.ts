// How the logs in logs/ were made: npx tsx test/machines/record-logs.ts
// They stand for what format version 1 wrote, so a released one is never recorded again.

import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CoreStorage } from 'shardkeep';
import { World } from '../simulation/world';
import { nextEvent } from '../support/expect';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated, PARTS, QUIET } from '../support/stores';

const heads = straightChain({ blocks: 8 });
const config = { store_shard_state_step: 2 };
const failing = (part: string) => (name: string) =>
  name === part ? new Error('Input/output error') : undefined;

const RUNS = {
  async retries(world: World) {
    const storage = await load(await openSimulated(config, world), heads.slice(0, 2));
    world.fault = failing(PARTS[2]);
    const saving = load(storage, heads.slice(2, 4));
    await nextEvent(storage, 'part.retried', 3);
    world.fault = () => undefined;
    await saving;
    return storage;
  },

  async crash(world: World) {
    const process = world.boot();
    const storage = await load(
      await CoreStorage.openOn(process.platform, { root_dir: '/store', ...config }, { logger: QUIET }),
      heads.slice(0, 2),
    );
    world.latency = (name) => (name === PARTS[1] ? new Promise<void>(() => {}) : 1);
    void storage.applyBlock(heads[2].bytes);
    void storage.applyBlock(heads[3].bytes);
    await world.scheduler.sleep(100);
    void storage.importState(stateBoc(heads[8]));
    await world.scheduler.sleep(100);
    process.crash();
    world.latency = () => 1;
    return openSimulated(config, world);
  },

  async 'failed-delete'(world: World) {
    const storage = await load(await openSimulated(config, world), heads.slice(0, 5));
    world.fault = failing(PARTS[3]);
    await storage.gc({ keep: 1 });
    world.fault = () => undefined;
    await nextEvent(storage, 'part.reopened');
    await storage.gc({ keep: 1 });
    return storage;
  },
};

async function main() {
  for (const [name, run] of Object.entries(RUNS)) {
    const path = join(__dirname, 'logs', `${name}.jsonl`);
    if (existsSync(path)) continue;
    await using storage = await run(new World(0));
    writeFileSync(path, `${(await storage.eventLog()).join('\n')}\n`);
  }
}

void main();
