// npm run bench -- [RUNS]

import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { drawChart } from './chart';
import { median } from './meters';
import { figuresOf, formatTable, type Run } from './report';
import type { SCENARIOS } from './scenarios';
import { CACHE_DIR, isGenerated, type WorkloadName, WORKLOADS } from './workloads';

/** The generator holds a million accounts as objects. */
const GENERATOR_HEAP = ['--max-old-space-size=12000', '--max-semi-space-size=128'];

function inChild(scenario: keyof typeof SCENARIOS, argument: unknown = {}, nodeFlags: string[] = []) {
  console.error(`${scenario} ${JSON.stringify(argument)}`);
  const args = [
    ...nodeFlags,
    '--require',
    'tsx/cjs',
    join(__dirname, 'scenarios.ts'),
    scenario,
    JSON.stringify(argument),
  ];
  return JSON.parse(
    execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }),
  );
}

function measure(): Run {
  return {
    floor: inChild('floor'),
    oneThread: inChild('follow', { depth: 0, threads: 1 }),
    direct: inChild('follow'),
    read: inChild('read'),
    unit: inChild('unit'),
    stepFive: inChild('follow', { step: 5 }),
    depthFive: inChild('follow', { depth: 5 }),
    tenth: inChild('follow', { workload: 'tenth' }),
    small: inChild('smallBlocks'),
    steady: inChild('steady'),
  };
}

for (const name of Object.keys(WORKLOADS) as WorkloadName[]) {
  if (!isGenerated(name)) inChild('generate', name, GENERATOR_HEAP);
}
const runs = Array.from({ length: Number(process.argv[2] ?? 3) }, measure);
rmSync(join(CACHE_DIR, 'store'), { recursive: true, force: true });

const figures = figuresOf(runs);
const steady = Object.fromEntries(
  Object.keys(runs[0].steady).map((name) => [name, median(runs.map((run) => run.steady[name]))]),
);
writeFileSync(join(CACHE_DIR, 'runs.json'), JSON.stringify(runs));
writeFileSync(join(CACHE_DIR, 'chart.svg'), drawChart(figures, steady));
console.log(
  `${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}. The median of ${runs.length} runs.\n`,
);
console.log(formatTable(figures));
console.log(`\nThe chart is ${join(CACHE_DIR, 'chart.svg')}.`);
