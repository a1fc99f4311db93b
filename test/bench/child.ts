import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { SCENARIOS } from './scenarios';
import { isGenerated, type Workload } from './workloads';

/** The generator of plain wallets holds a million accounts as objects. */
export const GENERATOR_HEAP = ['--max-old-space-size=12000', '--max-semi-space-size=128'];

/** Runs a scenario in a fresh process, and returns its figures. */
export function inChild(
  scenario: keyof typeof SCENARIOS,
  argument: object = {},
  nodeFlags: string[] = [],
): Record<string, number> {
  console.error(
    `${scenario} ${JSON.stringify(argument, (key, value) => (key === 'workload' ? value.name : value))}`,
  );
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

export function generateMissing(workloads: Workload[]) {
  for (const workload of workloads) if (!isGenerated(workload)) inChild('generate', workload, GENERATOR_HEAP);
}
