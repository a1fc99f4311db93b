import type { Command } from 'commander';
import type { RepairOptions, RepairReport } from '../../maintenance/repair/repair';
import { CoreStorage } from '../../storage/core-storage';
import { counted, EXIT_FAILED, printResult } from '../output';
import { interruption } from '../signals';
import { addStoreCommand, cliLogger, configOf, type StoreFlags } from '../store-command';

type Flags = StoreFlags & Pick<RepairOptions, 'from' | 'dryRun' | 'assumeLost'>;

export function addRepair(program: Command): void {
  addStoreCommand(
    program,
    'repair',
    'Rebuild what is damaged, stale or missing. It drops the states that it cannot rebuild, so try --dry-run first.',
    'repair --db db --dry-run',
    'repair --db db --from /var/ton-work/db',
  )
    .option('--from <path...>', 'states, blocks, archives or folders of them, for what the store has lost')
    .option('--dry-run', 'show the plan, and change nothing')
    .option(
      '--assume-lost',
      'a missing partition that was in part_dirs is gone for good, and not just unmounted',
    )
    .action(async (flags: Flags, command: Command) => {
      const { from, dryRun, assumeLost } = flags;
      const report = await CoreStorage.repair(await configOf(command), {
        from,
        dryRun,
        assumeLost,
        logger: cliLogger,
        signal: interruption,
      });
      await printResult(flags, report, () => describe(report, dryRun));
      if (!report.ok) process.exitCode = EXIT_FAILED;
    });
}

function describe(
  { ok, repaired, rebuilt, dropped, faults }: RepairReport,
  dryRun: boolean | undefined,
): string[] {
  if (faults.length === 0) return ['Nothing is in need of repair.'];
  const [repair, rebuild, drop] = dryRun
    ? ['Would repair', 'Would rebuild', 'Would drop']
    : ['Repaired', 'Rebuilt', 'Dropped'];
  const lines = [...faults];
  if (repaired.length > 0) lines.push(`${repair} ${repaired.join(', ')}.`);
  if (rebuilt.length > 0) lines.push(`${rebuild} ${counted(rebuilt.length, 'state')}.`);
  if (dropped.length > 0) {
    lines.push(`${drop} ${counted(dropped.length, 'state')}:`, ...dropped.map((block) => `  ${block}`));
  }
  if (dryRun && dropped.length > 0) {
    lines.push('To keep them, give an earlier state and the blocks after it with --from.');
  }
  if (!dryRun) {
    lines.push(ok ? 'The store is sound.' : 'The store still has faults. Restore it from a backup.');
  }
  return lines;
}
