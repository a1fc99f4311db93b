import { type BlockDetails, readBlockDetails } from '../../chain/block-details';
import { type BlockId, blockIn, formatBlockId, formatFullBlockId } from '../../chain/block-id';
import { formatShard, type ShardIdent, shardHolds, shardsOverlap } from '../../chain/shard';
import { idOf, shardTopsOf } from '../../journal/block-record';
import type { CoreStorage } from '../../storage/core-storage';
import { hasCode, ShardkeepError } from '../../support/errors';
import { Recent } from '../../support/recent';

export type BlockTime = { lt: bigint } | { utime: number };

const REMEMBERED_HEADERS = 1024;

/** What the APIs ask about blocks. */
export class Blocks {
  private readonly headers = new Recent<BlockDetails>(REMEMBERED_HEADERS);

  constructor(private readonly storage: CoreStorage) {}

  /** The chain's block at a shard and seqno, with its hashes. */
  idAt(place: BlockId): BlockId {
    const record = this.storage.view.ledger.stateAt(place, place.seqno);
    if (record) return idOf(record);
    throw notFound(`The store does not have block ${formatBlockId(place)}.`);
  }

  async details(id: BlockId): Promise<BlockDetails> {
    const key = formatFullBlockId(id);
    const details =
      this.headers.get(key) ?? readBlockDetails(await this.storage.blockStorage.loadBlockData(id));
    this.headers.set(key, details);
    return details;
  }

  /** The shards' newest blocks, as a masterchain block names them. */
  tops(mcSeqno: number): readonly BlockId[] {
    const master = this.storage.view.chain.masterAt(mcSeqno);
    if (master?.shardTops) return shardTopsOf(master);
    throw notFound(`The store does not know which shard blocks masterchain block ${mcSeqno} names.`);
  }

  /** The shard blocks that this masterchain block is the first to refer to. */
  async newShardBlocks(mcSeqno: number): Promise<BlockId[]> {
    const earlier = mcSeqno > 0 ? this.tops(mcSeqno - 1) : [];
    const found = new Map<string, BlockId>();
    const add = (id: BlockId): void => {
      const isOld = id.seqno === 0 || earlier.some((top) => shardsOverlap(top, id) && top.seqno >= id.seqno);
      if (!isOld) found.set(formatBlockId(id), id);
    };
    this.tops(mcSeqno).forEach(add);
    for (const id of found.values()) (await this.details(id)).prev.forEach(add);
    return [...found.values()];
  }

  /** As on a liteserver, the first block that reaches the time. Undefined if none has yet. */
  async firstAt(shard: ShardIdent, time: BlockTime): Promise<BlockId | undefined> {
    const { ledger } = this.storage.view;
    const inShard = shard.shard.padEnd(64, '0');
    // Across splits and merges, the blocks of these accounts are in several shards.
    const shards = ledger
      .shards(shard)
      .filter((history) => shardHolds(history.shard, shard.workchain, inShard));
    if (shards.length === 0) throw notFound(`The store has no block of the shard ${formatShard(shard)}.`);
    let first: BlockId | undefined;
    let newest: BlockId | undefined;
    for (const { shard: searched, onChain } of shards) {
      for (let low = 0, high = Math.min(onChain.max ?? -1, first?.seqno ?? Infinity); low <= high;) {
        const middle = Math.floor((low + high) / 2);
        const seqno = onChain.atOrAbove(middle) ?? Infinity;
        const id = seqno <= high ? this.idAt(blockIn(searched, seqno)) : undefined;
        if (id && id.seqno > (newest?.seqno ?? -1)) newest = id;
        if (id && !(await this.reaches(id, time))) low = seqno + 1;
        else [first, high] = [id ?? first, middle - 1];
      }
    }
    if (!first && newest && (await this.reaches(newest, time)) === undefined) {
      throw notFound(
        `The store does not have the data of block ${formatBlockId(newest)}, so it cannot know which block is of that time.`,
      );
    }
    if (!first || (await this.isSurelyFirst(first, time))) return first;
    throw notFound(
      `The store lacks the blocks before ${formatBlockId(first)}, so it cannot know which is of that time.`,
    );
  }

  /** Undefined if the store does not have the block. */
  private async reaches(id: BlockId, time: BlockTime): Promise<boolean | undefined> {
    if (id.seqno === 0) return false;
    try {
      const { endLt, genUtime } = await this.details(id);
      return 'lt' in time ? endLt > time.lt : genUtime >= time.utime;
    } catch (error) {
      if (hasCode(error, 'BLOCK_NOT_FOUND', 'STATE_NOT_FOUND')) return undefined;
      throw error;
    }
  }

  private async isSurelyFirst(id: BlockId, time: BlockTime): Promise<boolean> {
    const { startLt, prev } = await this.details(id);
    // Several blocks may be made in one second, so only a logical time can show this by itself.
    if ('lt' in time && startLt <= time.lt) return true;
    return (await Promise.all(prev.map((before) => this.reaches(before, time)))).includes(false);
  }
}

function notFound(message: string): ShardkeepError {
  return new ShardkeepError('BLOCK_NOT_FOUND', message);
}
