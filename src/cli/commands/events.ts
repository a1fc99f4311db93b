import type { Command } from 'commander';
import { toSettings } from '../../config/config';
import { formatLog } from '../../journal/log-lines';
import { readEventLog } from '../../storage/open-journal';
import { nativePlatform } from '../../storage/platform';
import { printLine } from '../output';
import { addStoreCommand, configOf, type StoreFlags } from '../store-command';

export function addEvents(program: Command): void {
  addStoreCommand(
    program,
    'events',
    'Print the journal as JSON Lines, starting from its snapshot.',
    'events --db db > run.jsonl',
  ).action(async ({ json }: StoreFlags, command: Command) => {
    const lines = formatLog(await readEventLog(toSettings(await configOf(command)), nativePlatform));
    for (const line of json ? [`[${lines.join(',\n')}]`] : lines) await printLine(line);
  });
}
