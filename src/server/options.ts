import type { NetworkConfig } from '../liteclient/network-config';
import * as args from '../support/arguments';
import type { Logger } from '../support/logger';

export interface ServerOptions {
  /** By default, any free one. */
  port?: number;
  /** By default, 127.0.0.1. */
  host?: string;
  /** TON's global config: its path, or its parsed JSON. Its servers get the messages, and give what the store lacks. */
  network?: string | object;
  /** The most requests that each liteserver gets in a second. */
  requestsPerSecond?: number;
  /** A request must have one of these. By default it needs none. */
  apiKeys?: readonly string[];
  /** The web pages that may call it, such as `https://app.example`, or `*` for all. */
  allowOrigins?: readonly string[];
  /** On loopback, the other names that it answers to, as behind a proxy. */
  allowHosts?: readonly string[];
  /** The most requests in flight. */
  maxRequests?: number;
  /** The most threads that run get-methods. */
  vmWorkers?: number;
  logger?: Logger;
}

export interface Server extends AsyncDisposable {
  /** With no slash at its end. It is the v4 endpoint, and that of v2 is `${url}/api/v2/jsonRPC`. */
  readonly url: string;
  /** Finishes the requests that have begun. It leaves the store open. */
  close(): Promise<void>;
}

export interface ServerSettings extends Omit<ServerOptions, 'network' | 'logger'> {
  network: NetworkConfig | undefined;
  logger: Logger;
}

export const DEFAULT_HOST = '127.0.0.1';

/** Each must be able to travel in a header. */
export const API_KEY = /^[!-~]+$/;

function listOf(expected: string, form: RegExp, least = 0): args.Rule {
  return {
    expected: `a list of ${expected}`,
    accepts: (value) =>
      Array.isArray(value) &&
      value.length >= least &&
      value.every((item) => typeof item === 'string' && form.test(item)),
  };
}

function countUpTo(most: number): args.Rule {
  return {
    expected: `a whole number from 1 to ${most}`,
    accepts: (value) => Number.isInteger(value) && (value as number) >= 1 && (value as number) <= most,
  };
}

export const OPTION_RULES: args.Rules<ServerOptions> = {
  port: args.PORT,
  host: args.HOST,
  network: args.NETWORK,
  requestsPerSecond: {
    expected: 'a number above 0',
    accepts: (value) => typeof value === 'number' && value > 0,
  },
  apiKeys: {
    ...listOf('one or more keys, in printable ASCII with no spaces', API_KEY, 1),
    isSecret: true,
  },
  allowOrigins: listOf(
    'origins such as https://app.example, with no path, or *',
    /^(\*|[a-z][\w+.-]*:\/\/[\w.:[\]-]+)$/i,
  ),
  allowHosts: listOf('host names with no port', /^[\w.-]+$/),
  maxRequests: countUpTo(1_000_000),
  vmWorkers: countUpTo(64),
  logger: args.LOGGER,
};
