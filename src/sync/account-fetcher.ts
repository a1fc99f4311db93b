// Fetches what a partial state lacks, with its proofs.

import { type AccountAddress, formatAddress } from '../chain/address';
import type { BlockId } from '../chain/block-id';
import { bitsToHex, prefixOf, shardHolds } from '../chain/shard';
import type { Engine } from '../engine/engine';
import type { FetchedAccount, ProvenNetwork } from '../liteclient/proven-network';
import type { Lacking } from '../partition/watch/apply-partial';
import type { Fetched } from '../partition/watch/cell-finder';
import { coded, hasCode } from '../support/errors';
import { allFinished } from '../support/promises';

export const NOTHING: Fetched = { proofs: [], trees: [] };
export const ACCOUNTS_PER_BATCH = 256;

/** Only get-methods need the configuration, so the sync does not wait long for it. */
const CONFIG_PATIENCE_MS = 10_000;
/** What no server has given is not asked for again sooner. */
const PAUSE_MS = 30_000;
const ROOT_PROOF_TRIES = 3;

export class AccountFetcher {
  /** Raw addresses that the store has not held yet, because no server gave them. They do not hold the others up. */
  readonly postponed = new Set<string>();
  private readonly askAgainAt = { accounts: new Map<number, number>(), config: 0 };

  constructor(
    private readonly engine: Engine,
    private readonly network: ProvenNetwork,
  ) {}

  /** The proof of any account shows the root of its shard's state. */
  async rootProof(
    shard: BlockId,
    mcBlock: BlockId,
    watched: readonly AccountAddress[],
    signal: AbortSignal,
  ): Promise<FetchedAccount['bocs']> {
    const inShard = watched.filter(({ workchain, id }) => shardHolds(shard, workchain, id));
    for (const address of inShard.slice(0, ROOT_PROOF_TRIES)) {
      const reply = await this.ifKept(mcBlock, address, signal);
      if (reply) return reply.bocs;
    }
    const first = { workchain: shard.workchain, id: bitsToHex(prefixOf(shard).padEnd(256, '0')) };
    return (await this.network.account(mcBlock, first, signal)).bocs;
  }

  /**
   * Undefined if there is nothing new. An account that no server keeps at that block is postponed if it `isNew` to the
   * store. Otherwise it is an error, because a subscriber would miss its change.
   */
  async fetch(
    { workchain }: BlockId,
    mcBlock: BlockId,
    lacking: Lacking,
    isNew: boolean,
    signal: AbortSignal,
  ): Promise<Fetched | undefined> {
    const addresses = lacking.accountIds.map((id) => ({ workchain, id }));
    const unasked = addresses.filter((address) => !this.postponed.has(formatAddress(address)));
    const again = this.dueAgain(
      workchain,
      addresses.filter((address) => this.postponed.has(formatAddress(address))),
    );
    const accounts = allFinished([
      ...unasked.map((address) =>
        isNew ? this.ifKept(mcBlock, address, signal) : this.network.account(mcBlock, address, signal),
      ),
      ...again.map((address) => this.ifKept(mcBlock, address, signal)),
    ]);
    const [replies, config] = await this.engine.wait(
      Promise.all([accounts, lacking.config ? this.fetchConfig(mcBlock, signal) : NOTHING]),
      signal,
    );
    this.postpone(
      mcBlock,
      [...unasked, ...again].filter((_, nth) => !replies[nth]),
    );
    const given = replies.flatMap((reply) => reply ?? []);
    const proofs = [...given.map(({ bocs }) => bocs.proof), ...config.proofs];
    const trees = [...given.flatMap(({ account, bocs }) => (account ? [bocs.state] : [])), ...config.trees];
    return proofs.length > 0 ? { proofs, trees } : undefined;
  }

  private dueAgain(workchain: number, postponed: AccountAddress[]): AccountAddress[] {
    const isDue = this.engine.timers.now() >= (this.askAgainAt.accounts.get(workchain) ?? 0);
    return isDue ? postponed.slice(0, ACCOUNTS_PER_BATCH) : [];
  }

  private postpone(mcBlock: BlockId, addresses: readonly AccountAddress[]): void {
    if (addresses.length === 0) return;
    const { timers, logger } = this.engine;
    this.askAgainAt.accounts.set(addresses[0].workchain, timers.now() + PAUSE_MS);
    const fresh = addresses.map(formatAddress).filter((address) => !this.postponed.has(address));
    for (const address of fresh) this.postponed.add(address);
    if (fresh.length === 0) return;
    const subject = fresh.length === 1 ? fresh[0] : `${fresh[0]} and ${fresh.length - 1} more`;
    logger.warn(
      `No server gives ${subject} at masterchain block ${mcBlock.seqno}. It is asked for again at later blocks. Until then the store knows only what blocks show of it.`,
    );
  }

  private ifKept(
    mcBlock: BlockId,
    address: AccountAddress,
    signal: AbortSignal,
  ): Promise<FetchedAccount | undefined> {
    return this.network
      .account(mcBlock, address, signal)
      .catch((error: unknown) => (hasCode(error, 'NOT_KEPT') ? undefined : Promise.reject(error)));
  }

  private async fetchConfig(mcBlock: BlockId, signal: AbortSignal): Promise<Fetched> {
    const { timers, logger } = this.engine;
    if (timers.now() < this.askAgainAt.config) return NOTHING;
    try {
      const patience = AbortSignal.any([signal, AbortSignal.timeout(CONFIG_PATIENCE_MS)]);
      const { configProof, config } = await this.network.config(mcBlock, patience);
      return { proofs: [configProof], trees: [config] };
    } catch (error) {
      if (signal.aborted || hasCode(error, 'NO_HONEST_SERVER')) throw error;
      this.askAgainAt.config = timers.now() + PAUSE_MS;
      logger.warn(
        `The configuration at block ${mcBlock.seqno} could not be fetched, and will be asked for again. ${coded(error).message}`,
      );
      return NOTHING;
    }
  }
}

export function idsIn(shard: BlockId, addresses: readonly AccountAddress[]): string[] {
  return addresses.flatMap(({ workchain, id }) => (shardHolds(shard, workchain, id) ? id : [])).sort();
}
