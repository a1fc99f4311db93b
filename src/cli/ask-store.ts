// How the commands that only read reach a store: they open it, or, if it is open elsewhere, ask its owner.

import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import { type StorageConfig, toSettings } from '../config/config';
import type { OpenOptions } from '../lifecycle/open';
import { askOwner, OwnerAbsent } from '../owner/ask';
import { type Asker, runQuery } from '../owner/query';
import { CoreStorage } from '../storage/core-storage';
import { type InputOf, type ItemOf, QUERIES, type QueryName } from '../storage/queries/queries';
import { abortedError } from '../support/control';
import { hasCode } from '../support/errors';
import { interruption } from './signals';
import { cliLogger, configOf, openOptionsOf } from './store-command';

interface AskOptions<T> {
  onProgress?: Asker['onProgress'];
  /** Finds the answer in a store that nobody has open, in place of opening it. */
  directly?: (config: StorageConfig) => Promise<T>;
}

/** An owner has the lock, and no socket, while it opens and while it closes. That is waited out for two seconds. */
const [MAX_TRIES, PAUSE_MS] = [20, 100];

/** Accounts are read in id order, so few pages are needed twice, and filling a large cache would only cost time. */
const ONE_PASS_CACHE = '16 MiB';

/** For a query that gives one value. */
export async function ask<Name extends QueryName>(
  command: Command,
  name: Name,
  input: InputOf<Name>,
  options: AskOptions<ItemOf<Name>> = {},
): Promise<ItemOf<Name>> {
  let result!: ItemOf<Name>;
  for await (result of askEach(command, name, input, options));
  return result;
}

/** For a query that gives a list, which may be too long to hold. */
export async function* askEach<Name extends QueryName>(
  command: Command,
  name: Name,
  input: InputOf<Name>,
  { onProgress = () => {}, directly }: AskOptions<ItemOf<Name>> = {},
): AsyncGenerator<ItemOf<Name>> {
  const config = await configOf(command);
  // On PostgreSQL a reader takes the place of the owner's socket. A backup has to hold up the journal, which only the writer can.
  const isOnServer = config.database_url !== undefined;
  const options = { ...openOptionsOf(command), ...(isOnServer && { readOnly: name !== 'backup' }) };
  const asker: Asker = {
    signal: interruption,
    onProgress,
    warn: (message) => cliLogger.warn(message),
    pathOf: (given) => given,
  };
  let hasBegun = false;
  async function* relay(items: AsyncIterable<unknown>): AsyncGenerator<ItemOf<Name>> {
    for await (const item of items) {
      hasBegun = true;
      yield item as ItemOf<Name>;
    }
  }

  for (let tries = 1; ; tries++) {
    try {
      return directly
        ? yield await directly(config)
        : yield* relay(openAndRun(config, options, name, input, asker));
    } catch (error) {
      if (hasBegun || isOnServer || !hasCode(error, 'STORE_LOCKED')) throw error;
    }
    try {
      return yield* relay(askOwner(toSettings(config).rootDir, name, input, asker));
    } catch (error) {
      // What has been printed cannot be taken back, so only an answer that has not begun is asked for again.
      if (hasBegun || !(error instanceof OwnerAbsent) || tries === MAX_TRIES) throw error;
    }
    await setTimeout(PAUSE_MS, undefined, { signal: interruption });
  }
}

/** Ctrl-C closes the store, which ends whatever the query waits for. */
async function* openAndRun(
  config: StorageConfig,
  options: OpenOptions,
  name: QueryName,
  input: unknown,
  asker: Asker,
): AsyncGenerator<unknown> {
  const isOnePass = name === 'account' && config.database_url === undefined;
  const cache = isOnePass && { cells_cache_size: ONE_PASS_CACHE };
  await using storage = await CoreStorage.open({ ...cache, ...config }, { create: false, ...options });
  if (interruption.aborted) throw abortedError();
  interruption.addEventListener('abort', () => void storage.close());
  yield* runQuery(QUERIES[name], storage, input, asker);
}
