import type { Command } from 'commander';
import type { StorageConfig } from '../config/config';
import { CoreStorage } from '../storage/core-storage';
import { abortedError } from '../support/control';
import type { Logger } from '../support/logger';
import { readConfigFile } from './config-file';
import { notify, type OutputFlags } from './output';
import { interruption } from './signals';

export interface StoreFlags extends OutputFlags {
  db?: string;
  config?: string;
}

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
  return addCommand(program, name, description, ...examples)
    .option('--db <dir>', "the store's folder")
    .option('--config <file>', 'a JSON configuration');
}

/** `--db` overrides the file's `root_dir`. */
export async function configOf(command: Command, defaultDir?: string): Promise<StorageConfig> {
  const flags = command.opts<StoreFlags>();
  const config = flags.config === undefined ? {} : await readConfigFile(flags.config);
  const rootDir = flags.db ?? config.root_dir ?? defaultDir;
  if (!rootDir) command.error("error: name the store's folder with --db, or with root_dir in --config");
  return { ...config, root_dir: rootDir };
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
  return withStorage(CoreStorage.open(await configOf(command), { create: false, logger: cliLogger }), task);
}
