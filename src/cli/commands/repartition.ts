import type { Command } from 'commander';
import { CoreStorage } from '../../storage/core-storage';
import { splitDepthArgument } from '../arguments';
import { counted, printResult } from '../output';
import { Progress } from '../progress';
import { interruption } from '../signals';
import { addStoreCommand, cliLogger, configOf, type StoreFlags } from '../store-command';

export function addRepartition(program: Command): void {
  addStoreCommand(
    program,
    'repartition',
    'Change the split depth, and keep every state. Needs room for a second copy.',
    'repartition --db db --split-depth 3',
  )
    .requiredOption('--split-depth <n>', 'the new depth, from 0 to 6', splitDepthArgument)
    .action(async (flags: StoreFlags & { splitDepth: number }, command: Command) => {
      const config = await configOf(command);
      using progress = new Progress('Repartitioning', 'direct states');
      const report = await CoreStorage.repartition(config, flags.splitDepth, {
        logger: cliLogger,
        signal: interruption,
        onProgress: progress.update,
      });
      const { from, to, states } = report;
      await printResult(flags, report, () => [
        from === to
          ? `The split depth is ${to} already.`
          : `Moved ${counted(states, 'state')} from split depth ${from} to ${to}.`,
      ]);
    });
}
