import type { Command } from 'commander';
import type { VerifyReport } from '../../maintenance/verify';
import { hasCode, REPAIR_ADVICE, withoutAdvice } from '../../support/errors';
import { ask } from '../ask-store';
import { counted, EXIT_FAILED, notify, printResult } from '../output';
import { Progress } from '../progress';
import { addStoreCommand, type StoreFlags } from '../store-command';

const STATES_SHOWN = 8;

export function addVerify(program: Command): void {
  addStoreCommand(
    program,
    'verify',
    'Rehash every stored state, recount references, and list every fault.',
    'verify --db db',
  ).action(async (flags: StoreFlags, command: Command) => {
    const report = await verify(command).catch(asFault);
    await printResult(flags, report, () => describe(report));
    if (report.ok) return;
    notify(`shardkeep: ${report.faults[0].message}${REPAIR_ADVICE}`);
    process.exitCode = EXIT_FAILED;
  });
}

async function verify(command: Command): Promise<VerifyReport> {
  using progress = new Progress('Verifying', 'cells');
  return await ask(command, 'verify', {}, { onProgress: progress.update });
}

/** Damage that keeps the store from opening is a finding like any other. */
function asFault(error: unknown): VerifyReport {
  if (!hasCode(error, 'DAMAGED', 'DATABASE_MISSING', 'DATABASE_FOREIGN', 'DATABASE_STALE')) throw error;
  return {
    ok: false,
    cells: 0,
    leakedCells: 0,
    faults: [{ message: `${withoutAdvice(error.message)} The store cannot be opened.`, states: [] }],
  };
}

function describe({ ok, cells, leakedCells, faults }: VerifyReport): string[] {
  if (ok) return [`No faults in ${counted(cells, 'cell')}.`];
  const lines = faults.flatMap(({ message, states }) => {
    const more = states.length > STATES_SHOWN ? `, and ${states.length - STATES_SHOWN} more` : '';
    return states.length === 0
      ? [message]
      : [message, `  affects ${states.slice(0, STATES_SHOWN).join(', ')}${more}`];
  });
  return [
    ...lines,
    `${counted(faults.length, 'fault')}, ${counted(cells, 'cell')} reached, ${leakedCells} leaked.`,
  ];
}
