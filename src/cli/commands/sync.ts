import { statSync, unwatchFile, watchFile } from 'node:fs';
import type { Command } from 'commander';
import { formatAddress } from '../../chain/address';
import { formatBlockId } from '../../chain/block-id';
import { readNetworkConfig } from '../../liteclient/network-config';
import { startSync, type Sync, type SyncOptions, type SyncStatus } from '../../network';
import { messageOf } from '../../support/errors';
import { formatDuration } from '../../support/format';
import { parseAddressList } from '../address-list';
import { keepArgument, positiveNumber, readText, STANDARD_INPUT, wholeNumber } from '../arguments';
import { type InspectorFlags, serve, whereIs } from '../inspector-flags';
import { counted, notify, printResult } from '../output';
import {
  addApiOptions,
  DEFAULT_PORT,
  hasApiOption,
  serveApis,
  type ServerFlags,
  whereApisAre,
} from '../server-flags';
import {
  addStoreCommand,
  cliLogger,
  closeBeforeStore,
  configOf,
  openOptionsOf,
  type StoreFlags,
  withStorage,
} from '../store-command';
import { withStoreForImport } from '../unused-store';

interface Flags
  extends StoreFlags, InspectorFlags, ServerFlags, Pick<SyncOptions, 'from' | 'until' | 'keep'> {
  network: string;
  watch?: string;
  serve?: boolean;
}

const REPORT_INTERVAL_MS = 10_000;
const LIST_POLL_MS = 1000;

export function addSync(program: Command): void {
  const definition = addStoreCommand(
    program,
    'sync',
    'Follow the live network, with proofs. Creates the store if there is none.',
    'sync --db db --network global.config.json --watch addresses.txt',
    'sync --db db --network global.config.json --keep 24h --serve',
  )
    .requiredOption('--network <file>', "TON's global config")
    .option('--watch <file>', 'follow only the addresses in this list, which may be edited meanwhile')
    .option(
      '--from <seqno>',
      'the masterchain block at which a new watching store starts (default: the head)',
      wholeNumber(),
    )
    .option('--until <seqno>', 'end at this masterchain block', wholeNumber())
    .option(
      '--keep <n|span>',
      'keep only the newest n states of each live shard, or a span such as 24h',
      keepArgument,
    )
    .option('--rate-limit <n>', 'the most requests that each server gets in a second', positiveNumber)
    .option('--inspect', 'show the run in the inspector')
    .option('--serve', 'serve the HTTP APIs meanwhile, as "serve" does')
    .option(
      '--port <n>',
      `the port of --serve (default: ${DEFAULT_PORT}), or else of --inspect (default: any free one)`,
      wholeNumber(65_535),
    )
    .option('--host <address>', 'the address of --serve, or else of --inspect (default: 127.0.0.1)');
  addApiOptions(definition).action(async (flags: Flags, command: Command) => {
    if (!flags.serve && hasApiOption(flags)) command.error("error: the server's options need --serve");
    const { network, from, until, keep, rateLimit } = flags;
    if ((from ?? 0) > (until ?? Infinity)) command.error('error: --from is after --until');
    const config = await configOf(command);
    // A mistake in either file should not leave a new store behind.
    await readNetworkConfig(network);
    const readAt = Date.now();
    const watch = flags.watch === undefined ? undefined : await readList(flags.watch);

    const { mcBlock, applied, ageSeconds } = await withStoreForImport(
      config,
      openOptionsOf(command),
      (opening) =>
        withStorage(opening, async (storage) => {
          await using inspector = flags.inspect ? await serve(storage, flags.serve ? {} : flags) : undefined;
          if (inspector) notify(whereIs(inspector));
          await using server = flags.serve ? closeBeforeStore(await serveApis(storage, flags)) : undefined;
          if (server) notify(whereApisAre(server));
          // A file that was emptied by mistake would cost every account its history from here on.
          const keepsList = watch?.length === 0 && storage.states().length > 0;
          if (keepsList) cliLogger.warn(`${flags.watch} has no address, so the store goes on as before.`);
          const sync = await startSync(storage, {
            network,
            watch: keepsList ? undefined : watch,
            from,
            until,
            keep,
            requestsPerSecond: rateLimit,
          });
          using _reports = reportNowAndThen(sync);
          using _edits = flags.watch === undefined ? undefined : followEdits(flags.watch, readAt, sync);
          await sync.done;
          return sync.status;
        }),
    );
    await printResult(
      flags,
      { mcBlock: mcBlock ? formatBlockId(mcBlock) : null, applied, ageSeconds },
      () => [
        `Applied ${counted(applied, 'block')}.`,
        ...(mcBlock
          ? [
              `The store is at masterchain block ${mcBlock.seqno}, which is ${formatDuration(ageSeconds ?? 0)} old.`,
            ]
          : []),
      ],
    );
  });
}

async function readList(path: string): Promise<string[]> {
  return parseAddressList(await readText(path), path).map(formatAddress);
}

function reportNowAndThen(sync: Sync): Disposable {
  const report = (): void => notify(describe(sync.status));
  void sync.ready.then(report, () => {});
  const timer = setInterval(report, REPORT_INTERVAL_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

function describe({ mcBlock, ageSeconds = 0, lagBlocks, blocksPerSecond, servers }: SyncStatus): string {
  const ready = `${servers.filter(({ state }) => state === 'ready').length} of ${counted(servers.length, 'server')} ready`;
  if (!mcBlock) return `Starting, with ${ready}.`;
  const lag = lagBlocks ? `, ${lagBlocks.toLocaleString('en-US')} behind` : '';
  return `At block ${mcBlock.seqno}, ${formatDuration(ageSeconds)} old${lag}; ${blocksPerSecond.toFixed(1)} blocks/s; ${ready}.`;
}

/** Editors replace a file or empty it first, so it is polled by name, and a list that is empty or wrong is not taken. */
function followEdits(path: string, readAt: number, sync: Sync): Disposable | undefined {
  if (path === STANDARD_INPUT || sync.status.watched === undefined) return undefined;
  const reread = async (): Promise<void> => {
    const addresses = await readList(path);
    if (addresses.length === 0) return;
    await sync.setWatched(addresses);
    notify(`Watching the ${sync.status.watched!.toLocaleString('en-US')} addresses of ${path}.`);
  };
  const onChange = (): void =>
    void reread().catch((error: unknown) =>
      cliLogger.warn(`The watch list stays as it was. ${messageOf(error)}`),
    );
  // It may have changed while the store was being opened.
  if ((statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0) > readAt) onChange();
  watchFile(path, { interval: LIST_POLL_MS }, onChange);
  return { [Symbol.dispose]: () => unwatchFile(path, onChange) };
}
