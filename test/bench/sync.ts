// The rows of `sync`: catching up against `apply`, and a watching store against a full one.

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { GENERATOR_HEAP, inChild } from './child';
import { figuresOf, type Measure, type Suite } from './figures';
import { removeStore } from './steps';
import type { ServedChain } from './sync-server';
import { CACHE_DIR } from './workloads';

const dir = join(CACHE_DIR, 'served');
const SMALL_BLOCKS: ServedChain = { dir, accounts: 20_000, touches: 10, rounds: 600, delayMs: 50 };
const MILLION: ServedChain = {
  dir,
  accounts: 1_000_000,
  touches: 200,
  rounds: 256,
  delayMs: 0,
  keepsShards: true,
};

type Pair = Record<string, number>[];

async function inTurns(chain: ServedChain, runs: number, measure: () => Pair) {
  removeStore(dir);
  const server = fork(join(__dirname, 'sync-server.ts'), [JSON.stringify(chain)], {
    execArgv: [...GENERATOR_HEAP, '--require', 'tsx/cjs'],
  });
  try {
    await once(server, 'message');
    return Array.from({ length: runs }, measure);
  } finally {
    server.kill();
    removeStore(dir);
  }
}

const CATCHING_UP: Measure<Pair>[] = [
  { name: 'Apply from files', unit: 'blocks/s', value: ([files]) => files.perSecond },
  {
    name: 'Catching up, with each reply 50 ms late',
    unit: 'blocks/s',
    value: ([, server]) => server.perSecond,
    ratio: ([files, server]) => server.perSecond / files.perSecond,
    form: '# × apply',
    atLeast: 0.5,
  },
];

const levelling = (name: string, field: string): Measure<Pair> => ({
  name: `Peak ${name} of the watching store, last quarter`,
  unit: 'MB',
  value: ([, watching]) => watching[`${field}4`],
  ratio: ([, watching]) => watching[`${field}4`] / watching[`${field}3`],
  form: '# × the quarter before',
});

const WATCHING: Measure<Pair>[] = [
  { name: 'Fetching 100,000 watched accounts', unit: 's', value: ([, watching]) => watching.startMs / 1000 },
  { name: 'A block, in a full store', unit: 'ms', value: ([full]) => full.blockMs },
  {
    name: 'A block, watching 100,000 of 1,000,000',
    unit: 'ms',
    value: ([, watching]) => watching.blockMs,
    ratio: ([full, watching]) => watching.blockMs / full.blockMs,
    form: '# × full',
    atMost: 1,
  },
  levelling('memory', 'memoryMb'),
  levelling('disk', 'diskMb'),
];

export const SYNC_SUITE: Suite = {
  workloads: [],
  async measure(runs) {
    const catchingUp = await inTurns(SMALL_BLOCKS, runs, () =>
      ['files', 'server'].map((from) => inChild('catchUp', { from, ...SMALL_BLOCKS })),
    );
    const watching = await inTurns(MILLION, runs, () =>
      ['full', 'watching'].map((way) => inChild('followWay', { way, ...MILLION })),
    );
    return { figures: [...figuresOf(CATCHING_UP, catchingUp), ...figuresOf(WATCHING, watching)] };
  },
};
