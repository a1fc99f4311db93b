// Files are known by content. Their names only say which of them a node wrote together, and improve errors.
//
//   state_<seqno>_<workchain>_<shard>_<hash>
//   statesplit_<seqno>_<workchain>_<shard>_<hash>
//   stateaccount_<seqno>_<workchain>_<shard>_<the part's prefix, as a shard>_<hash>

import type { BlockId } from './block-id';
import { prefixOf, shardWithPrefix } from './shard';

const TON_NAME = /^state(?:split|account)?_(\d+)_(-?\d+_[0-9a-f]{16})(?:_([0-9a-f]{16}))?_[0-9a-f]{64}/i;
const TYCHO_SPLIT_NAME = /_part_[0-9a-f]{16}\.boc|[0-9a-f]{64}\.meta\.json$/i;

export interface StateFileName {
  /** A node writes the masterchain's seqno here. */
  seqno: number;
  /** The same for a header and its parts. */
  group: string;
  /** Of a part. */
  prefix: string | undefined;
}

export function parseStateFileName(name: string): StateFileName | undefined {
  const match = TON_NAME.exec(name);
  if (!match) return undefined;
  const [, seqno, shard, partShard] = match;
  return {
    seqno: Number(seqno),
    group: `${seqno}_${shard.toLowerCase()}`,
    prefix: partShard && prefixOf({ workchain: 0, shard: partShard }),
  };
}

/**
 * Names a file in a node's pattern. A store knows neither a node's seqno nor its hash, so it uses the block's seqno and
 * the file's root hash.
 */
export function stateFileName(
  id: BlockId,
  content: 'state' | 'header' | { prefix: string },
  rootHash: string,
): string {
  const block = `${id.seqno}_${id.workchain}_${id.shard}`;
  const hash = rootHash.toUpperCase();
  if (typeof content === 'string') return `${content === 'header' ? 'statesplit' : 'state'}_${block}_${hash}`;
  return `stateaccount_${block}_${shardWithPrefix(id.workchain, content.prefix).shard}_${hash}`;
}

export function isTychoSplitName(name: string): boolean {
  return TYCHO_SPLIT_NAME.test(name);
}
