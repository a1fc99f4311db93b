import type { BlockId } from '../chain/block-id';
import { shardsOverlap } from '../chain/shard';
import { idOf, shardTopsOf } from '../journal/block-record';
import type { NetworkConfig } from '../liteclient/network-config';
import type { ProvenNetwork } from '../liteclient/proven-network';
import { ShardkeepError } from '../support/errors';
import { KIB } from '../support/limits';
import { allFinished, optional } from '../support/promises';
import { type FetchedBlock, type Master, type Round, RoundFetcher } from './round-fetcher';
import type { SyncTools, Way } from './way';

/** This many small blocks may wait for their saves to begin. A larger one is decoded in its turn, by all workers. */
const MAX_WAITING = 32;
const SMALL_BLOCK_BYTES = 128 * KIB;

/** Follows every account of the shards that the store has states of. */
export class FullWay implements Way {
  readonly fetcher: RoundFetcher;
  /** The shards of which the store held nothing at the start. A workchain that is founded later is not among them. */
  private unfollowed: BlockId[] = [];
  /** Each resolves once a block's save has begun, or has failed to. */
  private readonly waiting: Promise<unknown>[] = [];

  constructor(
    private readonly tools: SyncTools,
    private readonly config: NetworkConfig,
    network: ProvenNetwork,
  ) {
    const isFollowed = (id: BlockId): boolean => !this.unfollowed.some((top) => shardsOverlap(top, id));
    this.fetcher = new RoundFetcher(tools.engine.ledger, network, isFollowed);
  }

  async start(signal: AbortSignal): Promise<BlockId> {
    const { engine, chain } = this.tools;
    if (!chain.masterFrom(0)) {
      if (this.config.trustedBlock.seqno > 0) throw nowhereToStart(this.config.trustedBlock);
      await this.importZerostate(await this.fetcher.block(this.config.zerostate, signal), signal);
    }
    const newest = chain.masterUpTo(Infinity)!;
    this.unfollowed = shardTopsOf(newest).filter(
      (top) => top.seqno > 0 && engine.ledger.heads(top).length === 0,
    );

    // A crash, or an import, may have left masterchain states whose shard blocks are missing.
    const incomplete: Master[] = [];
    const complete = chain.newestComplete();
    for (let master = complete ?? newest; ; master = chain.masterFrom(idOf(master).seqno + 1)!) {
      incomplete.push({ id: idOf(master), tops: shardTopsOf(master) });
      if (master.key === newest.key) break;
    }
    for await (const round of this.fetcher.rounds(incomplete, signal)) {
      await (
        await this.save(round, signal)
      ).done;
    }
    return idOf(newest);
  }

  async save(
    { id, tops, block, shardBlocks }: Round,
    signal: AbortSignal,
  ): Promise<{ done: Promise<unknown> }> {
    const { blockSaver } = this.tools;
    const saves: Promise<void>[] = [];
    for (const one of block ? [...shardBlocks, block] : shardBlocks) {
      if (one.header) {
        const hint = {
          refByMcSeqno: id.seqno,
          isTopBlock: tops.some(({ rootHash }) => rootHash === one.id.rootHash),
        };
        const isSmall = one.bytes.length <= SMALL_BLOCK_BYTES;
        const ticket = blockSaver[isSmall ? 'saveSmall' : 'save'](one.bytes, hint, { statedId: one.id });
        saves.push(optional(ticket.then(({ done }) => done)));
        this.waiting.push(ticket.catch(() => {}));
        await this.waitUntilLeft(isSmall ? MAX_WAITING : 0, signal);
      } else {
        await this.waitUntilLeft(0, signal);
        await this.importZerostate(one, signal);
      }
    }
    return { done: optional(allFinished(saves)) };
  }

  private async waitUntilLeft(count: number, signal: AbortSignal): Promise<void> {
    while (this.waiting.length > count) await this.tools.engine.wait(this.waiting.shift()!, signal);
  }

  private async importZerostate({ id, bytes }: FetchedBlock, signal: AbortSignal): Promise<void> {
    await this.tools.importer.import([bytes], { statedId: id, expectsOne: true, signal });
  }
}

function nowhereToStart({ seqno }: BlockId): ShardkeepError {
  return new ShardkeepError(
    'STATE_NOT_FOUND',
    `The store has no masterchain state, and the network's config trusts block ${seqno}, whose state no liteserver gives. There are two ways to start: watch some addresses with --watch, or first "shardkeep import" the states from a node's folder to follow every account.`,
  );
}
