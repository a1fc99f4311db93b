import { type Command, Option } from 'commander';
import type { StorageConfig } from '../config/config';
import { isDatabaseUrl } from '../config/database-url';
import type { OpenOptions } from '../lifecycle/open';
import { CoreStorage } from '../storage/core-storage';
import { abortedError } from '../support/control';
import type { Logger } from '../support/logger';
import { readConfigFile } from './config-file';
import { notify, type OutputFlags } from './output';
import { interruption } from './signals';

export interface StoreFlags extends OutputFlags {
  db?: string;
  config?: string;
  readOnly?: boolean;
  standby?: boolean;
}

const ONLY_ALONE = ['demo', 'repair', 'repartition', 'copy', 'backup'];
const MAY_STAND_BY = ['sync', 'apply', 'import', 'serve'];

export const cliLogger: Logger = { info: notify, warn: (message) => notify(`warning: ${message}`) };

export function addCommand(
  program: Command,
  name: string,
  description: string,
  ...examples: string[]
): Command {
  return program
    .command(name)
    .description(description)
    .option('--json', 'print one JSON document')
    .addHelpText('after', `\nExample:\n${examples.map((example) => `  shardkeep ${example}`).join('\n')}`);
}

export function addStoreCommand(
  program: Command,
  name: string,
  description: string,
  ...examples: string[]
): Command {
  const command = addCommand(program, name, description, ...examples)
    .option('--db <dir|url>', "the store's folder, or its postgres:// URL")
    .option('--config <file>', 'a JSON configuration');
  if (!ONLY_ALONE.includes(name)) {
    command.option('--read-only', 'on PostgreSQL, open a reader beside the writer');
  }
  if (MAY_STAND_BY.includes(name)) {
    command.addOption(
      new Option('--standby', 'on PostgreSQL, wait for the writer to end, and take over').conflicts(
        'readOnly',
      ),
    );
  }
  return command;
}

/** `--db` overrides the file's `root_dir` or `database_url`. */
export async function configOf(command: Command, defaultDir?: string): Promise<StorageConfig> {
  const flags = command.opts<StoreFlags>();
  const inFile = flags.config === undefined ? {} : await readConfigFile(flags.config);
  const config = locatedAt(
    flags.db ?? ((inFile.root_dir ?? inFile.database_url) ? undefined : defaultDir),
    inFile,
  );
  if (!config.root_dir && !config.database_url) {
    command.error("error: name the store's folder with --db, or with root_dir in --config");
  }
  return config;
}

export function locatedAt(place: string | undefined, config: StorageConfig): StorageConfig {
  if (place === undefined) return config;
  return isDatabaseUrl(place)
    ? { ...config, database_url: place }
    : { ...config, root_dir: place, database_url: undefined };
}

export function openOptionsOf(command: Command): OpenOptions {
  const { readOnly, standby } = command.opts<StoreFlags>();
  return { readOnly, standby, signal: interruption, logger: cliLogger };
}

let server: AsyncDisposable | undefined;

/** At Ctrl-C, the store stays open until this server has finished the requests that it has begun. */
export function closeBeforeStore<Server extends AsyncDisposable>(started: Server): Server {
  return (server = started);
}

async function closeAfterServer(storage: CoreStorage): Promise<void> {
  if (server) await server[Symbol.asyncDispose]();
  await storage.close();
}

/** Runs a task on an open store. Ctrl-C closes the store, which ends whatever the task waits for. */
export async function withStorage<T>(
  opening: Promise<CoreStorage>,
  task: (storage: CoreStorage) => Promise<T>,
): Promise<T> {
  await using storage = await opening;
  if (interruption.aborted) throw abortedError();
  interruption.addEventListener('abort', () => void closeAfterServer(storage));
  return await task(storage);
}

/** For a store that must exist. */
export async function withStore<T>(command: Command, task: (storage: CoreStorage) => Promise<T>): Promise<T> {
  return withStorage(
    CoreStorage.open(await configOf(command), { create: false, ...openOptionsOf(command) }),
    task,
  );
}
