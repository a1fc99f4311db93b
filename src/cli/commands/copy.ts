import type { Command } from 'commander';
import { toSettings } from '../../config/config';
import { readConfigFile } from '../config-file';
import { counted, printResult } from '../output';
import { Progress } from '../progress';
import { addStoreCommand, locatedAt, type StoreFlags, withStore } from '../store-command';

const MB = 1e6;

export function addCopy(program: Command): void {
  addStoreCommand(
    program,
    'copy',
    'Copy a store between a folder and PostgreSQL, in either direction.',
    'copy --db db --to postgres://shardkeep@localhost/ton',
  )
    .option('--to <dir|url>', 'a new or empty folder, or a server that has no store in that schema')
    .option('--to-config <file>', "the copy's configuration, for its part_urls")
    .action(async (flags: StoreFlags & { to?: string; toConfig?: string }, command: Command) => {
      if (!flags.to && !flags.toConfig) command.error('error: name the copy with --to or --to-config');
      const to = locatedAt(
        flags.to,
        flags.toConfig === undefined ? {} : await readConfigFile(flags.toConfig),
      );
      const { rootDir } = toSettings(to);
      const report = await withStore(command, async (storage) => {
        using progress = new Progress('Copying', 'MB');
        return await storage.copy(to, {
          onProgress: (bytes, total) => progress.update(Math.round(bytes / MB), Math.ceil(total / MB)),
        });
      });
      await printResult(flags, report, () => [`Copied ${counted(report.states, 'state')} to ${rootDir}.`]);
    });
}
