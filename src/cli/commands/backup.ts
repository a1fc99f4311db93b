import type { Command } from 'commander';
import type { BackupReport } from '../../maintenance/backup';
import { ask } from '../ask-store';
import { counted, printResult } from '../output';
import { Progress } from '../progress';
import { addStoreCommand, type StoreFlags } from '../store-command';

const MB = 1e6;

export function addBackup(program: Command): void {
  addStoreCommand(
    program,
    'backup',
    'Make a checked copy that opens as a store.',
    'backup --db db --out /mnt/backup/db',
  )
    .requiredOption('--out <dir>', 'a new or empty folder')
    .action(async (flags: StoreFlags & { out: string }, command: Command) => {
      const report = await copy(flags.out, command);
      await printResult(flags, report, () => [`Copied ${counted(report.states, 'state')} to ${flags.out}.`]);
    });
}

async function copy(out: string, command: Command): Promise<BackupReport> {
  using progress = new Progress('Copying', 'MB');
  return await ask(
    command,
    'backup',
    { out },
    {
      onProgress: (bytes, total) => progress.update(Math.round(bytes / MB), Math.ceil(total! / MB)),
    },
  );
}
