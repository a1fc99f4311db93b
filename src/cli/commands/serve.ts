import type { Command } from 'commander';
import { positiveNumber, wholeNumber } from '../arguments';
import { printResult } from '../output';
import { addApiOptions, DEFAULT_PORT, serveApis, type ServerFlags, whereApisAre } from '../server-flags';
import { untilInterrupted } from '../signals';
import { addStoreCommand, closeBeforeStore, type StoreFlags, withStore } from '../store-command';

export function addServe(program: Command): void {
  addApiOptions(
    addStoreCommand(
      program,
      'serve',
      "Serve toncenter's v2 API and the v4 API, until Ctrl-C.",
      'serve --db db',
      'serve --db db --network global.config.json --host 0.0.0.0 --api-key-file keys.txt',
    )
      .option('--port <n>', `0 picks a free one (default: ${DEFAULT_PORT})`, wholeNumber(65_535))
      .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
      .option(
        '--network <file>',
        "TON's global config; its servers get messages, and give what the store lacks",
      )
      .option('--rate-limit <n>', 'the most requests that each liteserver gets in a second', positiveNumber),
  ).action((flags: StoreFlags & ServerFlags, command: Command) =>
    withStore(command, async (storage) => {
      await using server = closeBeforeStore(await serveApis(storage, flags));
      await printResult(flags, { url: server.url }, () => [whereApisAre(server)]);
      await untilInterrupted();
    }),
  );
}
