// The flags that `serve` and `sync --serve` share.

import type { Command } from 'commander';
import type { Server, ServerOptions } from '../server';
import { API_KEY } from '../server/options';
import type { CoreStorage } from '../storage/core-storage';
import { ShardkeepError } from '../support/errors';
import { readText, wholeNumber } from './arguments';
import { cliLogger } from './store-command';

export interface ServerFlags extends Pick<ServerOptions, 'port' | 'host' | 'maxRequests' | 'vmWorkers'> {
  network?: string;
  rateLimit?: number;
  apiKeyFile?: string;
  allowOrigin?: string[];
  allowHost?: string[];
}

export const DEFAULT_PORT = 8081;

export function addApiOptions(command: Command): Command {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  return command
    .option(
      '--api-key-file <file>',
      'answer only requests with one of the keys in this file, one on each line',
    )
    .option(
      '--allow-origin <origin>',
      'let web pages of this origin call it, or * for all; may be repeated',
      collect,
    )
    .option('--allow-host <name>', 'on loopback, also answer to this host name; may be repeated', collect)
    .option('--max-requests <n>', 'the most requests in flight (default: 2048)', wholeNumber())
    .option('--vm-workers <n>', 'threads for get-methods (default: half the cores, up to 4)', wholeNumber());
}

export function hasApiOption({
  apiKeyFile,
  allowOrigin,
  allowHost,
  maxRequests,
  vmWorkers,
}: ServerFlags): boolean {
  return (apiKeyFile ?? allowOrigin ?? allowHost ?? maxRequests ?? vmWorkers) !== undefined;
}

export async function serveApis(storage: CoreStorage, flags: ServerFlags): Promise<Server> {
  const { port = DEFAULT_PORT, host, network, maxRequests, vmWorkers, apiKeyFile } = flags;
  const { startServer } = require('../server') as typeof import('../server');
  return startServer(storage, {
    port,
    host,
    network,
    maxRequests,
    vmWorkers,
    requestsPerSecond: flags.rateLimit,
    apiKeys: apiKeyFile === undefined ? undefined : await readKeys(apiKeyFile),
    allowOrigins: flags.allowOrigin,
    allowHosts: flags.allowHost,
    logger: cliLogger,
  });
}

export function whereApisAre({ url }: Server): string {
  return `Serving v4 at ${url} and v2 at ${url}/api/v2/jsonRPC`;
}

/** Keys come from a file, because other users of the machine can read a command line. */
async function readKeys(path: string): Promise<string[]> {
  const keys = (await readText(path))
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  if (keys.length > 0 && keys.every((key) => API_KEY.test(key))) return keys;
  throw new ShardkeepError(
    'BAD_ARGUMENT',
    `${path}: It must have one or more keys, one on each line, in printable ASCII with no spaces.`,
  );
}
