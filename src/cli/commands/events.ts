import type { Command } from 'commander';
import { toSettings } from '../../config/config';
import { nativePlatform } from '../../engine/platform';
import { formatLog } from '../../journal/log-lines';
import { readEventLog } from '../../lifecycle/open-journal';
import { ask } from '../ask-store';
import { printLine } from '../output';
import { addStoreCommand, type StoreFlags } from '../store-command';

export function addEvents(program: Command): void {
  addStoreCommand(
    program,
    'events',
    'Print the journal as JSON Lines, starting from its snapshot.',
    'events --db db > run.jsonl',
  ).action(async ({ json }: StoreFlags, command: Command) => {
    const lines = await ask(
      command,
      'events',
      {},
      {
        // The journal can be read even where the store cannot be opened.
        directly: async (config) => formatLog(await readEventLog(toSettings(config), nativePlatform)),
      },
    );
    for (const line of json ? [`[${lines.join(',\n')}]`] : lines) await printLine(line);
  });
}
