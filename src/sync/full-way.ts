import type { BlockId } from '../chain/block-id';
import { shardsOverlap } from '../chain/shard';
import { idOf, shardTopsOf } from '../journal/block-record';
import type { NetworkConfig } from '../liteclient/network-config';
import type { ProvenNetwork } from '../liteclient/proven-network';
import { ShardkeepError } from '../support/errors';
import { allFinished, optional } from '../support/promises';
import { type FetchedBlock, type Master, type Round, RoundFetcher } from './round-fetcher';
import type { SyncTools, Way } from './way';

/** Follows every account of the shards that the store has states of. */
export class FullWay implements Way {
  readonly fetcher: RoundFetcher;
  /** The shards of which the store held nothing at the start. A workchain that is founded later is not among them. */
  private unfollowed: BlockId[] = [];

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
    const { engine, blockSaver } = this.tools;
    const saves: Promise<void>[] = [];
    for (const one of block ? [...shardBlocks, block] : shardBlocks) {
      if (one.header) {
        const hint = {
          refByMcSeqno: id.seqno,
          isTopBlock: tops.some(({ rootHash }) => rootHash === one.id.rootHash),
        };
        saves.push((await engine.wait(blockSaver.save(one.bytes, hint, { statedId: one.id }), signal)).done);
      } else await this.importZerostate(one, signal);
    }
    return { done: optional(allFinished(saves)) };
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
