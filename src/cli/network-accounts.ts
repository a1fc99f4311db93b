// What `account --network` does: it reads accounts from liteservers, with their proofs and with no store.

import { masterTimeOf } from '../chain/account-proof';
import type { AccountAddress } from '../chain/address';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { formatTime, type Moment } from '../chain/moment';
import { readNetworkConfig } from '../liteclient/network-config';
import { DEFAULT_PATIENCE_MS, pinBlock, toMasterBlock } from '../liteclient/pin-block';
import { type FetchedAccount, ProvenNetwork } from '../liteclient/proven-network';
import { formatDuration } from '../support/format';
import { systemClock } from '../support/timers';
import { notify } from './output';
import { Progress } from './progress';
import { interruption } from './signals';
import { cliLogger } from './store-command';

export interface NetworkFlags {
  at?: Moment;
  rateLimit?: number;
  /** In seconds. */
  timeout?: number;
}

/** A request's patience runs from when it is made, so a long list must not be queued all at once. */
const READS_AT_ONCE = 32;
const STALE_SECONDS = 60;

/** All addresses are read at one masterchain block. `take` gets each account, and keeps only what it needs of the proofs. */
export async function readFromNetwork<T>(
  configPath: string,
  addresses: readonly AccountAddress[],
  { at, rateLimit, timeout }: NetworkFlags,
  take: (fetched: FetchedAccount, address: AccountAddress, mcBlock: BlockId) => T | Promise<T>,
): Promise<T[]> {
  const wanted = at === undefined ? undefined : toMasterBlock(at);
  await using network = new ProvenNetwork(await readNetworkConfig(configPath), {
    // Some servers of a public config are always down. That is only worth saying if none answers.
    logger: { ...cliLogger, info() {} },
    requestsPerSecond: rateLimit,
    patienceMs: timeout === undefined ? DEFAULT_PATIENCE_MS : 1000 * timeout,
  });
  const mcBlock = await pinBlock(network, wanted, interruption);

  using progress = new Progress('Reading', 'accounts');
  const results: T[] = [];
  const queue = addresses.entries();
  let done = 0;
  async function readInTurn(): Promise<void> {
    for (const [nth, address] of queue) {
      const fetched = await network.account(mcBlock, address, interruption);
      if (done++ === 0) describeBlock(mcBlock, masterTimeOf(fetched.bocs, address, mcBlock), !wanted);
      progress.update(done, addresses.length);
      results[nth] = await take(fetched, address, mcBlock);
    }
  }
  await Promise.all(Array.from({ length: READS_AT_ONCE }, readInTurn));
  return results;
}

/** Signatures show that a block is the chain's, but not that it is the newest. Only its time can hint at that. */
function describeBlock(mcBlock: BlockId, genUtime: number, isHead: boolean): void {
  notify(`Proved at block ${formatBlockId(mcBlock)}, made at ${formatTime(genUtime)}.`);
  const ageSeconds = Math.floor(systemClock.now() / 1000) - genUtime;
  if (!isHead || ageSeconds <= STALE_SECONDS) return;
  cliLogger.warn(
    `The head is stale: it is ${formatDuration(ageSeconds)} old. The servers may be behind, or this machine's clock wrong.`,
  );
}
