import { type Command, Option } from 'commander';
import type { startInspector } from '../../inspector';
import { about, hasCode } from '../../support/errors';
import { readText } from '../arguments';
import { addServerOptions, type InspectorFlags, serve, whereIs } from '../inspector-flags';
import { printResult } from '../output';
import { untilInterrupted } from '../signals';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags, InspectorFlags {
  events?: string;
}

export function addInspect(program: Command): void {
  addServerOptions(
    addStoreCommand(
      program,
      'inspect',
      'Serve the inspector for a store or a saved log, until Ctrl-C.',
      'inspect --db db --port 8080',
      'inspect --events run.jsonl',
    ),
  )
    .addOption(
      new Option('--events <file>', 'a log that "events" printed, in place of a store').conflicts([
        'db',
        'config',
      ]),
    )
    .action(async (flags: Flags, command: Command) => {
      const { events } = flags;
      async function show(source: Parameters<typeof startInspector>[0]): Promise<void> {
        await using inspector = await serve(source, flags);
        await printResult(flags, { url: inspector.url }, () => [whereIs(inspector)]);
        await untilInterrupted();
      }
      if (events === undefined) return withStore(command, show);
      return show({ log: await readText(events) }).catch((error: unknown) =>
        Promise.reject(hasCode(error, 'BAD_EVENT_LOG', 'NEWER_FORMAT') ? about(events, error) : error),
      );
    });
}
