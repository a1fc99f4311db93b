import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { SCENARIOS } from './scenarios';
import { isGenerated, type Workload } from './workloads';

/** The generator of plain wallets holds a million accounts as objects. */
export const GENERATOR_HEAP = ['--max-old-space-size=12000', '--max-semi-space-size=128'];

type Scenario = keyof typeof SCENARIOS;

/** Runs a scenario in a fresh process, and returns its figures. */
export function inChild(
  scenario: Scenario,
  argument: object = {},
  nodeFlags: string[] = [],
): Record<string, number> {
  const args = [...nodeFlags, ...announce(scenario, argument)];
  return JSON.parse(
    execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }),
  );
}

/** The same, while this process goes on serving it. */
export async function besideChild(scenario: Scenario, argument: object): Promise<Record<string, number>> {
  return JSON.parse((await promisify(execFile)(process.execPath, announce(scenario, argument))).stdout);
}

function announce(scenario: Scenario, argument: object) {
  console.error(
    `${scenario} ${JSON.stringify(argument, (key, value) => (key === 'workload' ? value.name : value))}`,
  );
  return ['--require', 'tsx/cjs', join(__dirname, 'scenarios.ts'), scenario, JSON.stringify(argument)];
}

export function generateMissing(workloads: Workload[]) {
  for (const workload of workloads) if (!isGenerated(workload)) inChild('generate', workload, GENERATOR_HEAP);
}
