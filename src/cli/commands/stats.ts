import type { Command } from 'commander';
import { formatBytes } from '../../support/format';
import { ask } from '../ask-store';
import { printResult, table } from '../output';
import { addStoreCommand, type StoreFlags } from '../store-command';

export function addStats(program: Command): void {
  addStoreCommand(program, 'stats', 'Show live cells and bytes on disk.', 'stats --db db').action(
    async (flags: StoreFlags, command: Command) => {
      const stats = await ask(command, 'stats', {});
      const databases = [{ shard: 'main', ...stats.main }, ...stats.partitions];
      await printResult(flags, stats, () => [
        ...table(
          ['DATABASE', 'LIVE CELLS', 'ON DISK'],
          [
            ...databases.map(({ shard, cells, bytes }) => [
              shard,
              cells.toLocaleString('en-US'),
              formatBytes(bytes),
            ]),
            ['journal', '', formatBytes(stats.journalBytes)],
            ['block files', '', formatBytes(stats.blockBytes)],
          ],
        ),
        ...(stats.unfinishedImports ?? []).map(
          (block) => `The import of ${block} is unfinished. Run it again to go on, or run gc to drop it.`,
        ),
      ]);
    },
  );
}
