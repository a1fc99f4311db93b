// One seed: a real store is harmed, used, and repaired. Every answer must be right or a coded error.

import assert from 'node:assert/strict';
import { cpSync, rmSync } from 'node:fs';
import { type CoreStorage, ShardkeepError, type StorageConfig } from 'shardkeep';
import type { Head } from '#src/generator/generator';
import { Random } from '#src/generator/random';
import { repairStore } from '#src/maintenance/repair/repair';
import { writeBlocks } from '../support/command';
import { expectSound, expectState } from '../support/expect';
import { tempDir } from '../support/folders';
import { randomHistory, straightChain } from '../support/histories';
import { inlinePlatform } from '../support/inline-threads';
import { load, openInline, QUIET } from '../support/stores';
import { HARMS } from './harms';

const TEMPLATES = 12;
const STORED = 16;
const OF_DAMAGE = ['DAMAGED', 'DATABASE_MISSING', 'DATABASE_STALE'];

interface Template {
  config: Partial<StorageConfig>;
  dir: string;
  earlier: string;
  heads: Head[];
  inputs: string;
  states: string[];
}

const templates = new Map<number, Promise<Template>>();

const open = (root_dir: string, config: Partial<StorageConfig>) => openInline({ root_dir, ...config });
const hashesIn = (storage: CoreStorage) => storage.states().map(({ stateHash }) => stateHash);

/** Each run of the store turns the logs into tables, so rows have several versions in several files. */
async function makeTemplate(seed: number): Promise<Template> {
  const heads =
    seed % 2 === 0
      ? randomHistory(seed, STORED + 3)
      : straightChain({ seed, blocks: STORED + 2, ballast: seed % 4 === 1 });
  const config = { store_shard_state_step: [1, 2, 5][seed % 3] };
  const [dir, earlier] = [tempDir(), tempDir()];
  let states: string[] = [];
  for (let end = 4; end <= STORED; end += 4) {
    if (end === STORED - 4 * (seed % 2)) cpSync(dir, earlier, { recursive: true });
    await using storage = await open(dir, {
      ...config,
      shard_partitions_split_depth: [2, 0, 1, 2][seed % 4],
    });
    await load(storage, heads.slice(end - 4, end));
    // A fork may build on an older state, so only a straight chain is collected before its end.
    if (seed % 6 > 1 && (end === STORED || seed % 2 === 1)) await storage.gc({ keep: 5, compact: end === 8 });
    states = hashesIn(storage);
  }
  return { config, dir, earlier, heads, states, inputs: writeBlocks(heads.slice(0, STORED + 3)) };
}

/** Resolves with the kind of harm and whether the store noticed it. */
export async function damageRun(seed: number) {
  if (!templates.has(seed % TEMPLATES)) templates.set(seed % TEMPLATES, makeTemplate(seed % TEMPLATES));
  const template = await templates.get(seed % TEMPLATES)!;
  const random = new Random(seed);
  const kind = random.pick([...Object.keys(HARMS), 'a flipped bit', 'a flipped bit']);
  const dir = tempDir();
  cpSync(template.dir, dir, { recursive: true });
  const place = HARMS[kind](dir, template.earlier, random);
  try {
    const { promised, isNoticed } = await use(dir, template, random.chance(0.5));
    await repair(dir, template, promised);
    return { kind, isNoticed };
  } catch (error: any) {
    throw new Error(`Seed ${seed}, ${kind} (${place}): ${error.message}`, { cause: error });
  } finally {
    rmSync(dir, { recursive: true });
  }
}

/** Gives the states that the store must still have. */
async function use(dir: string, { config, heads, states }: Template, writes: boolean) {
  let isNoticed = false;
  const attempt = <T>(work: Promise<T>, ...allowed: string[]) =>
    work.catch((error) => {
      if (!(error instanceof ShardkeepError && [...OF_DAMAGE, ...allowed].includes(error.code))) throw error;
      isNoticed ||= OF_DAMAGE.includes(error.code);
    });

  await using storage = await attempt(open(dir, config));
  // The records of blocks are read only when they are asked for.
  const listed = storage && (await attempt(Promise.resolve(storage).then(hashesIn)));
  if (!storage || !listed) return { promised: states, isNoticed };
  assert.deepEqual(listed, states, 'it opened with other states');
  for (const head of heads.filter(({ state }) => states.includes(state.hashHex))) {
    await attempt(expectState(storage, head));
  }
  if (writes) {
    for (const { bytes } of heads.slice(STORED)) {
      await attempt(storage.applyBlock(bytes), 'CHAIN_GAP', 'WRONG_STATE');
    }
    await attempt(storage.gc({ keep: 2, compact: true }));
  }
  const { ok } = await storage.verify();
  // GC may have taken the damaged block away.
  assert.ok(writes || !(ok && isNoticed), 'verify missed the damage');
  return { promised: hashesIn(storage), isNoticed: isNoticed || !ok };
}

async function repair(root_dir: string, { config, heads, inputs }: Template, promised: string[]) {
  const report = await repairStore({ root_dir, ...config }, { from: inputs, logger: QUIET }, inlinePlatform);
  assert.deepEqual([report.ok, report.dropped], [true, []], report.faults.join('\n'));
  await using storage = await open(root_dir, config);
  const hashes = hashesIn(storage);
  assert.deepEqual(
    promised.filter((hash) => !hashes.includes(hash)),
    [],
    'the repair lost states',
  );
  for (const head of heads.filter(({ state }) => hashes.includes(state.hashHex))) {
    await expectState(storage, head);
  }
  await storage.gc({ keep: 0 });
  assert.equal((await expectSound(storage)).cells, 0);
}
