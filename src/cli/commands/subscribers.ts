import type { Command } from 'commander';
import { formatBlockId } from '../../chain/block-id';
import type { SubscriberInfo } from '../../subscribe/subscriptions';
import { ShardkeepError } from '../../support/errors';
import { ask } from '../ask-store';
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
    .action(async (flags: StoreFlags & { drop?: string }, command: Command) => {
      const name = flags.drop;
      const found = await (name === undefined ? ask(command, 'subscribers', {}) : drop(name, command));
      const subscribers = found.map((one) => ({ ...one, blocks: one.blocks.map(formatBlockId) }));
      const rows = subscribers.map((one) => [one.name, one.blocks.at(0) ?? 'nothing yet']);
      await printResult(flags, subscribers, () => {
        if (name !== undefined) {
          return [`Dropped ${JSON.stringify(name)}. The next GC step takes what was kept for it.`];
        }
        return rows.length > 0 ? table(['NAME', 'ACKNOWLEDGED'], rows) : ['The store has no subscribers.'];
      });
    });
}

/** Gives those that are left. */
function drop(name: string, command: Command): Promise<SubscriberInfo[]> {
  return withStore(command, async (storage) => {
    if (await storage.dropSubscriber(name)) return storage.subscribers();
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      `The store has no subscriber ${JSON.stringify(name)}. "shardkeep subscribers" lists them.`,
    );
  });
}
