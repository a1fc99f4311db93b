import type { BlockData } from '../blocks/block-data';
import type { BlockIndex } from '../blocks/block-index';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { sameShard, type ShardIdent, shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { idOf, isDirect, isStored } from '../journal/block-record';
import type { Leases } from '../states/leases';

/** The oldest blocks whose states are still needed. */
export interface RecentBlocks {
  mcBlock: BlockId;
  /** The shard tops that `mcBlock` names, each lowered to the nearest direct state. */
  shardBlocks: BlockId[];
}

export interface Edge {
  /** Null if something is missing. */
  blocks: RecentBlocks | null;
  /** How the edge came about, or why there is none. */
  explanation: string;
}

/** Finds where GC by masterchain block stops. */
export class EdgeFinder {
  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly blockData: BlockData,
    private readonly leases: Leases,
  ) {}

  async find(askedSeqno: number): Promise<Edge> {
    const seqno = Math.min(askedSeqno, this.leases.leastMcSeqno ?? Infinity);
    const lowered =
      seqno < askedSeqno
        ? `An open state refers to masterchain block ${seqno}, which is used in place of ${askedSeqno}. `
        : '';
    const target = await this.blockData.header(this.index.masterchainState(seqno));
    if (!target) {
      return { blocks: null, explanation: `${lowered}The store does not have masterchain block ${seqno}.` };
    }

    const reference = `${lowered}Masterchain block ${seqno} refers back to ${target.minRefMcSeqno}`;
    const edgeRecord = this.index.masterchainState(target.minRefMcSeqno);
    const edge = await this.blockData.header(edgeRecord);
    if (!edge) return { blocks: null, explanation: `${reference}, and the store does not have that block.` };

    const shardBlocks = new Map<string, BlockId>();
    for (const top of edge.shardTops) {
      const record = this.index.find(top) ?? this.engine.ledger.at(top).find(isStored);
      if (!isStored(record)) {
        return {
          blocks: null,
          explanation: `${reference}, which names block ${formatBlockId(top)}, and the store has no state for that.`,
        };
      }
      const pivots = this.index
        .closure([record.key])
        .map((key) => this.engine.ledger.get(key)!)
        .filter(isDirect);
      for (const pivot of pivots) shardBlocks.set(pivot.key, { ...idOf(pivot) });
    }
    return {
      blocks: { mcBlock: { ...idOf(edgeRecord!) }, shardBlocks: [...shardBlocks.values()] },
      explanation: `${reference}, so that is the edge.`,
    };
  }
}

/** The least seqno of a shard that is not below the edge. A workchain that the edge does not name has nothing below it. */
export function edgeSeqno(shard: ShardIdent, { mcBlock, shardBlocks }: RecentBlocks): number {
  const tops = [mcBlock, ...shardBlocks];
  const own = tops.filter((top) => sameShard(top, shard));
  const limits = own.length > 0 ? own : tops.filter((top) => shardsOverlap(top, shard));
  return limits.length > 0 ? Math.min(...limits.map(({ seqno }) => seqno)) : 0;
}
