// The public surface of `shardkeep/server`. Every name here is kept working in later releases.

import '../support/realm';

import { readNetworkConfig } from '../liteclient/network-config';
import type { CoreStorage } from '../storage/core-storage';
import * as args from '../support/arguments';
import { defaultLogger, guarded } from '../support/logger';
import { OPTION_RULES, type Server, type ServerOptions } from './options';

export type { Server, ServerOptions };

/** Serves toncenter's v2 API under `/api/v2` and the v4 API at `/`, until it or the store is closed. */
export async function startServer(storage: CoreStorage, options: ServerOptions = {}): Promise<Server> {
  args.check('startServer', 'the store', storage, args.STORE);
  // A misspelt option might have been meant to keep strangers out, so none is passed over.
  const { network, logger, ...checked } = args.checkStrictOptions('startServer', options, OPTION_RULES);
  const config = network === undefined ? undefined : await readNetworkConfig(network);
  storage.view.checkOpen();
  if (config) storage.view.checkNetwork(config);
  // The HTTP framework is loaded only by a process that serves. Jest refuses `import()`.
  const { runServer } = require('./run') as typeof import('./run');
  return runServer(storage, { ...checked, network: config, logger: guarded(logger ?? defaultLogger) });
}
