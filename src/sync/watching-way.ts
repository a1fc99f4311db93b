// A masterchain state is saved only once the shard states that it names hold all that is watched. So an account that a
// reader or a subscriber has seen once is in every later chain.

import { backoffMs } from '../../machines/policy';
import { formatAddress, toAccountAddress } from '../chain/address';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { idOf, isStored, type StoredRecord } from '../journal/block-record';
import type { ProvenNetwork } from '../liteclient/proven-network';
import type { Lacking } from '../partition/watch/apply-partial';
import type { Fetched } from '../partition/watch/cell-finder';
import { coded, isTransient, ShardkeepError } from '../support/errors';
import { allFinished, optional } from '../support/promises';
import { AccountFetcher, ACCOUNTS_PER_BATCH, idsIn, NOTHING } from './account-fetcher';
import type { Drafter } from './partial-saver';
import { type Round, RoundFetcher } from './round-fetcher';
import type { SyncTools, Way } from './way';

/** One state that is to hold the watched accounts. They can be fetched only at a masterchain block that names it. */
interface Target {
  id: BlockId;
  mcBlock: BlockId;
  /** Whether the accounts that it lacks are ones that no earlier chain in the store has. */
  isNew: boolean;
  signal: AbortSignal;
}

/** Follows the accounts of the store's watch list, in partial states. */
export class WatchingWay implements Way {
  readonly fetcher: RoundFetcher;
  private readonly accounts: AccountFetcher;
  /** Raw addresses that a block between two masterchain blocks lacks, and leaves to its shard's top. */
  private readonly unfilled = new Set<string>();
  /** An earlier run may have left states that lack any account. The first round allows for that, as does one that meets them. */
  private isInDoubt = true;
  /** The shard states that the last round ended at. */
  private lastTops: readonly BlockId[] = [];

  /** `first` gives the block at which a new store starts. */
  constructor(
    private readonly tools: SyncTools,
    private readonly zerostate: BlockId,
    network: ProvenNetwork,
    private readonly first: (signal: AbortSignal) => Promise<BlockId>,
  ) {
    const { ledger } = tools.engine;
    this.fetcher = new RoundFetcher(ledger, network, (id) => ledger.heads(id).length > 0);
    this.accounts = new AccountFetcher(tools.engine, network);
  }

  async start(signal: AbortSignal): Promise<BlockId> {
    const newest = this.tools.chain.masterUpTo(Infinity);
    return newest ? idOf(newest) : this.fetchAll(await this.first(signal), signal);
  }

  /** Stores the watched accounts as they are at a proved block, with no regard to what came before. */
  async fetchAll(mcBlock: BlockId, signal: AbortSignal): Promise<BlockId> {
    const { engine, partialSaver, leases, main } = this.tools;
    const shardTops = (await this.fetcher.block(mcBlock, signal)).header?.shardTops ?? [];
    if (shardTops.length === 0 || shardTops.some(({ seqno }) => seqno === 0)) throw tooEarly(mcBlock);
    const watched = (await main.call('listWatched')).map(toAccountAddress);
    const [own, ...shards] = await allFinished(
      [mcBlock, ...shardTops].map((id) => this.accounts.rootProof(id, mcBlock, watched, signal)),
    );
    this.isInDoubt = true;
    this.accounts.postponed.clear();
    const holds: Disposable[] = [];
    try {
      for (const [nth, id] of shardTops.entries()) {
        const { proof } = shards[nth];
        const rootOnly: Drafter = async (draft) => {
          await draft({ proofs: [proof], trees: [] }, []);
        };
        const ticket = await partialSaver.saveProved(id, proof, {}, rootOnly);
        holds.push(leases.hold(ticket.key));
        await engine.wait(ticket.done, signal);
        await this.mend(ticket.key, { id, mcBlock, isNew: true, signal }, undefined);
      }
      const proofs = [own.proof, ...shards.map(({ shardProof }) => shardProof)];
      const drafter = this.drafter({ id: mcBlock, mcBlock, isNew: true, signal }, true, {
        proofs,
        trees: [],
      });
      const ticket = await partialSaver.saveProved(
        mcBlock,
        own.proof,
        { shardTops, zerostate: this.zerostate.rootHash },
        drafter,
      );
      await engine.wait(ticket.done, signal);
    } finally {
      for (const hold of holds) hold[Symbol.dispose]();
    }
    return mcBlock;
  }

  /** Changes the list, and then the newest states. With no change, it finishes what an earlier run began. */
  async updateList(added: string[], removed: string[], signal: AbortSignal): Promise<void> {
    const { chain, main } = this.tools;
    const changed = [...added, ...removed];
    if (changed.length > 0) await this.writing(() => main.call('changeWatched', added, removed), signal);
    for (const address of changed) this.accounts.postponed.delete(address);
    const master = chain.masterUpTo(Infinity);
    if (!master) return;
    for (const record of this.statesOf(master)) {
      const target = { id: idOf(record), mcBlock: idOf(master), isNew: true, signal };
      if (this.isInDoubt) await this.mend(record.key, target, undefined);
      if (changed.length > 0) {
        await this.mend(record.key, target, idsIn(target.id, changed.map(toAccountAddress)));
      }
    }
  }

  async save(round: Round, signal: AbortSignal): Promise<{ done: Promise<unknown> }> {
    const { engine, partialSaver } = this.tools;
    const { id: mcBlock, tops, shardBlocks } = round;
    const targetOf = (id: BlockId): Target => ({ id, mcBlock, isNew: false, signal });
    this.isInDoubt ||= this.meetsLeftovers(round);
    const saves: Promise<void>[] = [];
    for (const block of shardBlocks) {
      const isTop = tops.some(({ rootHash }) => rootHash === block.id.rootHash);
      saves.push(
        (await partialSaver.saveBlock(block, mcBlock.seqno, this.drafter(targetOf(block.id), isTop))).done,
      );
    }
    await engine.wait(allFinished(saves), signal);
    for (const top of this.isInDoubt ? tops : []) {
      const record = engine.ledger.at(top).find((one) => isStored(one) && one.rootHash === top.rootHash);
      if (record) await this.mend(record.key, targetOf(top), undefined);
    }
    const { done } = await partialSaver.saveBlock(
      round.block!,
      mcBlock.seqno,
      this.drafter(targetOf(mcBlock), true),
    );
    if (this.isInDoubt) await engine.wait(done, signal);
    this.isInDoubt = false;
    this.lastTops = tops;
    return { done };
  }

  /** A run that was cut short may have stored shard states any number of rounds ahead, and with another list. */
  private meetsLeftovers({ tops, shardBlocks }: Round): boolean {
    const own = new Set(
      [...this.lastTops, ...shardBlocks.map(({ id }) => id)].map(({ rootHash }) => rootHash),
    );
    const needed = [...tops, ...shardBlocks.flatMap(({ header }) => header?.prev ?? [])];
    return needed.some((id) => !own.has(id.rootHash) && this.tools.engine.ledger.at(id).some(isStored));
  }

  private statesOf(master: StoredRecord): StoredRecord[] {
    return [master, ...this.tools.chain.topsOf(master).flatMap(({ record }) => record ?? [])];
  }

  /** A block that the masterchain block does not name itself is not a top, and fetches nothing. */
  private drafter({ id, mcBlock, isNew, signal }: Target, isTop: boolean, given = NOTHING): Drafter {
    const { accounts, unfilled } = this;
    const addressOf = (accountId: string): string =>
      formatAddress({ workchain: id.workchain, id: accountId });
    return async (draft) => {
      const awaited = idsIn(id, [...new Set([...unfilled, ...accounts.postponed])].map(toAccountAddress));
      const dirty = this.isInDoubt ? undefined : awaited;
      let lacking = await draft(given, dirty);
      const more = isTop && (await accounts.fetch(id, mcBlock, lacking, isNew, signal));
      if (more) {
        const fetched = { proofs: [...given.proofs, ...more.proofs], trees: more.trees };
        lacking = await draft(fetched, dirty && [...new Set([...dirty, ...lacking.accountIds])].sort());
        this.expectFilled(id, lacking);
      }
      const lacked = new Set(lacking.accountIds.map(addressOf));
      for (const address of awaited.map(addressOf)) {
        unfilled.delete(address);
        if (isTop && !lacked.has(address)) accounts.postponed.delete(address);
      }
      for (const address of isTop ? [] : lacked) unfilled.add(address);
    };
  }

  /** Has a stored state hold the `dirty` accounts if they are watched, and drop them if not. Undefined stands for all. */
  private async mend(
    key: string,
    { id, mcBlock, isNew, signal }: Target,
    dirty: string[] | undefined,
  ): Promise<void> {
    const { engine, main, leases } = this.tools;
    using _lease = leases.hold(key);
    const write = (fetched: Fetched, ids: string[] | undefined): Promise<Lacking> =>
      this.writing(
        () => main.call('mendPartial', { key, fetched, dirty: ids }, engine.journal.durableSeq),
        signal,
      );
    const { accountIds, config } = await write(NOTHING, dirty);
    const batchAt = (at: number): string[] => accountIds.slice(at, at + ACCOUNTS_PER_BATCH);
    const fetchAt = (at: number): Promise<Fetched | undefined> =>
      optional(
        this.accounts.fetch(
          id,
          mcBlock,
          { accountIds: batchAt(at), config: config && at === 0 },
          isNew,
          signal,
        ),
      );
    // Each batch is fetched while the one before it is written.
    for (let at = 0, next = fetchAt(0); at === 0 || at < accountIds.length; at += ACCOUNTS_PER_BATCH) {
      const fetched = await next;
      next = fetchAt(at + ACCOUNTS_PER_BATCH);
      if (fetched) this.expectFilled(id, await write(fetched, batchAt(at)));
    }
  }

  /** These writes are no saves, so no machine repeats them. Like a save, they wait for a disk that is full or failing. */
  private async writing<T>(write: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const { engine, main } = this.tools;
    for (let failures = 1; ; failures++) {
      try {
        return await engine.wait(engine.track(write()), signal);
      } catch (error) {
        if (!isTransient(error)) throw error;
        main.onUnavailable(coded(error));
        await engine.wait(engine.timers.sleep(backoffMs(failures)), signal);
      }
    }
  }

  private expectFilled(block: BlockId, { accountIds }: Lacking): void {
    const address = accountIds
      .map((id) => formatAddress({ workchain: block.workchain, id }))
      .find((one) => !this.accounts.postponed.has(one));
    if (address) {
      throw new ShardkeepError(
        'INTERNAL',
        `The proof of ${address} does not fit the state of block ${formatBlockId(block)}.`,
      );
    }
  }
}

function tooEarly({ seqno }: BlockId): ShardkeepError {
  return new ShardkeepError(
    'BAD_ARGUMENT',
    `At masterchain block ${seqno} a shard has no block yet, so no server can prove its accounts. Start from a later block.`,
  );
}
