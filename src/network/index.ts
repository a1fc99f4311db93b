// The public surface of `shardkeep/network`. Every name here is kept working in later releases.

import '../support/realm';

import type { Address } from '@ton/core';
import { formatAddress, toAccountAddress } from '../chain/address';
import { KEEP } from '../support/span';
import { readNetworkConfig } from '../liteclient/network-config';
import { CoreStorage } from '../storage/core-storage';
import * as args from '../support/arguments';
import type { WaitOptions } from '../support/control';
import type { SyncPlan, SyncReport } from '../sync/sync-run';
import type { SyncStatus } from '../sync/sync-status';

export type { SyncReport, SyncStatus };

type Addresses = Iterable<Address | string>;

export interface SyncOptions extends SyncPlan, WaitOptions {
  /** TON's global config: its path, or its parsed JSON. */
  network: string | object;
  /** Follow only these accounts. They replace the store's list; leave them out to keep that. */
  watch?: Addresses;
  /** The most requests that each server gets in a second. */
  requestsPerSecond?: number;
}

export interface Sync extends AsyncDisposable {
  /** Resolves once the store has its first states, and every watched account that a server gives. */
  readonly ready: Promise<void>;
  /** Resolves at `until`, or when the sync is stopped, aborted or its store closed. Rejects if it cannot go on. */
  readonly done: Promise<SyncReport>;
  readonly status: SyncStatus;
  /** These resolve once the newest stored block has the change. */
  watch(addresses: Addresses): Promise<void>;
  unwatch(addresses: Addresses): Promise<void>;
  /** Makes these the whole list. */
  setWatched(addresses: Addresses): Promise<void>;
  stop(): Promise<SyncReport>;
}

const RULES: args.Rules<SyncOptions> = {
  network: args.NETWORK,
  watch: args.ADDRESSES,
  from: args.OPTIONAL_COUNT,
  until: args.OPTIONAL_COUNT,
  keep: KEEP,
  requestsPerSecond: {
    expected: 'a number above 0',
    accepts: (value) => typeof value === 'number' && value > 0,
  },
  signal: args.SIGNAL,
};

/** Follows the network into a store. It resolves once the sync has begun, before any server has answered. */
export async function startSync(storage: CoreStorage, options: SyncOptions): Promise<Sync> {
  args.check('startSync', 'the store', storage, args.STORE);
  const { network, watch, signal, requestsPerSecond, ...plan } = args.checkOptions(
    'startSync',
    options,
    RULES,
  );
  args.check('startSync', 'network', network, RULES.network);
  if ((plan.from ?? 0) > (plan.until ?? Infinity)) {
    throw args.badArgument('startSync', 'from is after until.');
  }
  const config = await readNetworkConfig(network);
  const run = await CoreStorage.syncsOf(storage).start({
    config,
    watch: watch && rawAddresses('startSync', watch),
    requestsPerSecond,
    ...plan,
  });

  const stop = (): void => run.stop();
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  void run.done.catch(() => {}).then(() => signal?.removeEventListener('abort', stop));
  return {
    ready: run.ready,
    done: run.done,
    get status() {
      return run.status;
    },
    watch: (addresses) => run.changeList((list) => list.request(rawAddresses('watch', addresses), [])),
    unwatch: (addresses) => run.changeList((list) => list.request([], rawAddresses('unwatch', addresses))),
    setWatched: (addresses) => run.changeList((list) => list.replace(rawAddresses('setWatched', addresses))),
    stop: () => (stop(), run.done),
    async [Symbol.asyncDispose]() {
      stop();
      await run.done.catch(() => {});
    },
  };
}

function rawAddresses(call: string, addresses: Addresses): string[] {
  args.check(call, 'the addresses', addresses, args.ADDRESSES);
  return Array.from(addresses, (address) => formatAddress(toAccountAddress(address)));
}
