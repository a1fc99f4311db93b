import type { Command } from 'commander';
import { formatBlockId } from '../../chain/block-id';
import { ShardkeepError } from '../../support/errors';
import { printResult, table } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

export function addSubscribers(program: Command): void {
  addStoreCommand(
    program,
    'subscribers',
    'List the subscribers that GC keeps states for, or drop one.',
    'subscribers --db db',
    'subscribers --db db --drop my-indexer',
  )
    .option('--drop <name>', 'forget this subscriber and its position')
    .action((flags: StoreFlags & { drop?: string }, command: Command) =>
      withStore(command, async (storage) => {
        const name = JSON.stringify(flags.drop);
        if (flags.drop !== undefined && !(await storage.dropSubscriber(flags.drop))) {
          throw new ShardkeepError(
            'BAD_ARGUMENT',
            `The store has no subscriber ${name}. "shardkeep subscribers" lists them.`,
          );
        }
        const subscribers = storage
          .subscribers()
          .map((one) => ({ ...one, blocks: one.blocks.map(formatBlockId) }));
        const rows = subscribers.map((one) => [one.name, one.blocks.at(0) ?? 'nothing yet']);
        await printResult(flags, subscribers, () => {
          if (flags.drop !== undefined) {
            return [`Dropped ${name}. The next GC step takes what was kept for it.`];
          }
          return rows.length > 0 ? table(['NAME', 'ACKNOWLEDGED'], rows) : ['The store has no subscribers.'];
        });
      }),
    );
}
