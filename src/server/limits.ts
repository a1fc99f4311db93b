import { KIB } from '../support/limits';

/** docs/serving.md lists them, with those of the VM. */
export const SERVER_LIMITS = {
  bodyBytes: 256 * KIB,
  /** The request line and the headers together. A v4 get-method has its arguments in the path. */
  headBytes: 16 * KIB,
  connections: 4096,
  /** By default. */
  requests: 2048,
  /** For a request to arrive whole. */
  receiveMs: 30_000,
  /** For the requests under way to finish, once the server is stopped. */
  drainMs: 10_000,
  transactionsPerPage: 1000,
  /** Reads of accounts that the store is given at once. */
  readsAtOnce: 64,
  /** The same for blocks, pages of transactions and configurations, which cost far more. */
  heavyReadsAtOnce: 2,
  waitingHeavyReads: 256,
  networkCalls: 64,
  networkPatienceMs: 10_000,
} as const;
