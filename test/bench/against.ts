// This build against an earlier commit, through the command. The two take turns, each in a store of its own.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Generator } from '#src/generator/generator';
import { tonPackage } from '../support/archives';
import { start } from '../support/command';
import { PROJECT_DIR, sampleIndex, samplePath } from '../support/folders';
import { figuresOf, type Measure, type Suite } from './figures';
import { median } from './meters';
import { removeStore, STORE_DIR } from './steps';
import { blockPath, CACHE_DIR, readExpected, statePath, WORKLOADS } from './workloads';

const SMALL_DIR = join(CACHE_DIR, 'small-chain');
const SMALL_BLOCKS = 10_000;
const BLOCKS_PER_PACKAGE = 400;
const MAINNET_PACKAGES = ['master-00000', 'master-00100', 'base-00000', 'base-00100'];

/** Returns the folder that it is built in. */
function build(commit: string) {
  const git = (...args: string[]) => execFileSync('git', args, { cwd: PROJECT_DIR, maxBuffer: Infinity });
  const dir = join(
    CACHE_DIR,
    `build-${git('rev-parse', '--verify', '--end-of-options', `${commit}^{commit}`).toString().trim()}`,
  );
  if (existsSync(join(dir, 'dist/src/cli/main.js'))) return dir;
  mkdirSync(dir, { recursive: true });
  execFileSync('tar', ['-x'], { cwd: dir, input: git('archive', commit) });
  execFileSync('npm', ['ci', '--no-audit'], { cwd: dir, stdio: ['ignore', 'ignore', 'inherit'] });
  return dir;
}

/** Three shard blocks to each masterchain block, as in mainnet's first packages, and in packages as a node keeps them. */
function generateSmallChain() {
  if (existsSync(SMALL_DIR)) return;
  const dir = `${SMALL_DIR}.partial`;
  mkdirSync(join(dir, 'packages'), { recursive: true });
  const generator = new Generator({ seed: 1 });
  let [master, shard] = [generator.zerostate(-1, 4), generator.zerostate(0, 100_000)];
  for (const { id, bytes } of [master, shard]) writeFileSync(join(dir, `state${id.workchain}.boc`), bytes);
  for (let first = 0; first < SMALL_BLOCKS; first += BLOCKS_PER_PACKAGE) {
    const heads = Array.from({ length: BLOCKS_PER_PACKAGE }, (_, nth) => {
      const minRefMcSeqno = master.id.seqno;
      if (nth % 4 < 3) return (shard = generator.next(shard, { touches: 10, minRefMcSeqno }));
      return (master = generator.next(master, { touches: 1, minRefMcSeqno, shardTops: [shard.id] }));
    });
    writeFileSync(join(dir, `packages/${first}.pack`), tonPackage(heads));
  }
  writeFileSync(join(dir, 'hashes.json'), JSON.stringify([master, shard].map(({ state }) => state.hashHex)));
  renameSync(dir, SMALL_DIR);
}

/** It yields after each row, for the other build's turn. */
async function* measureBuild(dir: string, store: string) {
  let peakMb = 0;
  async function run(...args: string[]) {
    console.error(`${dir === PROJECT_DIR ? 'now' : 'earlier'}: ${args[0]}`);
    const startedAt = performance.now();
    const { child, result } = start(process.execPath, [
      ...(args[0] === 'apply' ? ['--require', join(__dirname, 'report-delay.cjs')] : []),
      join(dir, 'dist/src/cli/main.js'),
      ...args,
      '--db',
      store,
      '--json',
    ]);
    const sampler = setInterval(() => (peakMb = Math.max(peakMb, anonymousMbOf(child.pid!))), 50);
    const { status, stdout, stderr } = await result;
    const ms = performance.now() - startedAt;
    clearInterval(sampler);
    assert.equal(status, 0, stderr);
    return { ms, output: JSON.parse(stdout), delayMs: Number(/^delay: (.*)/m.exec(stderr)?.[1]) };
  }
  async function* follow(states: string[], blocks: string[], hashes: string[], ...flags: string[]) {
    removeStore(store);
    yield;
    const importMs = (await run('import', ...states)).ms;
    yield;
    const { ms, delayMs } = await run('apply', ...blocks, ...flags);
    const stored = (await run('states')).output.map(({ stateHash }) => stateHash);
    assert.deepEqual(
      hashes.filter((hash) => !stored.includes(hash)),
      [],
    );
    yield;
    return { importMs, applyMs: ms, delayMs };
  }

  const chains = sampleIndex.chains.filter(({ name }) => /^ton-mainnet-.*-genesis$/.test(name));
  const mainnet =
    chains.length === 0
      ? undefined
      : yield* follow(
          chains.map((chain) => samplePath(chain.start)),
          MAINNET_PACKAGES.map((name) => samplePath(`ton-mainnet-${name}.pack`)),
          chains.flatMap(({ finalStates }) => finalStates.map(({ stateHash }) => stateHash)),
          '--keep',
          '100',
        );
  const small = yield* follow(
    readdirSync(SMALL_DIR).flatMap((name) => (name.endsWith('.boc') ? join(SMALL_DIR, name) : [])),
    [join(SMALL_DIR, 'packages')],
    JSON.parse(readFileSync(join(SMALL_DIR, 'hashes.json'), 'utf8')),
    '--keep',
    '100',
  );
  const statesMs: number[] = [];
  while (statesMs.length < 5) {
    statesMs.push((await run('states')).ms);
    yield;
  }

  const { full } = WORKLOADS;
  const { stateHash, accounts } = readExpected(full);
  const [config, list] = [join(CACHE_DIR, 'direct.json'), join(CACHE_DIR, 'addresses.txt')];
  writeFileSync(config, JSON.stringify({ store_shard_state_step: 1 }));
  writeFileSync(list, accounts.map(([address]) => address).join('\n'));
  const blocks = Array.from({ length: full.blocks }, (_, nth) => blockPath(full, nth + 1));
  const large = yield* follow([statePath(full)], blocks, [stateHash], '--keep', '4', '--config', config);
  const reads = await run('account', '--from', list);
  assert.deepEqual(
    reads.output.map(({ balance }) => balance),
    accounts.map(([, balance]) => balance),
  );

  return {
    mainnetMs: mainnet?.applyMs ?? NaN,
    smallMs: small.applyMs,
    importMs: large.importMs,
    readMs: reads.ms,
    largeMs: large.applyMs,
    statesMs: median(statesMs),
    peakMb,
    mainnetDelayMs: mainnet?.delayMs ?? NaN,
    smallDelayMs: small.delayMs,
    largeDelayMs: large.delayMs,
  };
}

/** Zero once the process has ended. */
function anonymousMbOf(pid: number) {
  try {
    return (Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) * 1024) / 1e6;
  } catch {
    return 0;
  }
}

/** The machine's speed drifts within a minute, so the builds take turns at every row. */
async function measureBoth(earlierDir: string) {
  const otherStore = `${STORE_DIR}-earlier`;
  const builds = [measureBuild(earlierDir, otherStore), measureBuild(PROJECT_DIR, STORE_DIR)];
  for (;;) {
    const [earlier, now] = [await builds[0].next(), await builds[1].next()];
    if (!earlier.done || !now.done) continue;
    removeStore(otherStore);
    return { earlier: earlier.value, now: now.value };
  }
}

type Run = Awaited<ReturnType<typeof measureBoth>>;

function pair(name: string, field: keyof Run['now'], atLeast: number): Measure<Run>[] {
  return [
    { name: `${name}, earlier`, unit: 'ms', value: ({ earlier }) => earlier[field] },
    {
      name,
      unit: 'ms',
      value: ({ now }) => now[field],
      ratio: ({ earlier, now }) => earlier[field] / now[field],
      form: '# × as fast',
      atLeast,
    },
  ];
}

/** The targets are against release 0.1.0. The first row needs the sample files. */
const MEASURES: Measure<Run>[] = [
  ...pair("`apply --keep 100` of mainnet's first packages", 'mainnetMs', 4),
  ...pair('`apply --keep 100` of 10,000 small blocks', 'smallMs', 4),
  ...pair('`import` of 1,000,000 accounts', 'importMs', 2),
  ...pair('`account` of 50,000 addresses', 'readMs', 2.5),
  ...pair('`apply --keep 4` of 30 large blocks, all direct', 'largeMs', 1.5),
  ...pair('`states`', 'statesMs', 2),
  { name: 'Peak anonymous memory', unit: 'MB', value: ({ now }) => now.peakMb, atMost: 600 },
  ...(['mainnet', 'small', 'large'] as const).map((blocks): Measure<Run> => ({
    name: `Event-loop delay, 99th percentile, ${blocks} blocks`,
    unit: 'ms',
    value: ({ now }) => now[`${blocks}DelayMs`],
    atMost: 20,
  })),
];

export function suiteAgainst(commit: string): Suite {
  return {
    workloads: [WORKLOADS.full],
    async measure(count) {
      const earlier = build(commit);
      generateSmallChain();
      const runs: Run[] = [];
      while (runs.length < count) runs.push(await measureBoth(earlier));
      return { figures: figuresOf(MEASURES, runs).filter(({ value }) => !Number.isNaN(value)) };
    },
  };
}
