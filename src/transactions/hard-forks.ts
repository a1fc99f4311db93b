// A hard fork may abandon blocks whose records GC has already taken, so that the ledger cannot judge them. The index
// therefore remembers the first block that it saw of each vertical seqno, in each range of accounts.

import { shardsOverlap } from '../chain/shard';
import type { Rows } from '../database/rows';
import type { BlockFacts } from './index-rows';

export const FORKS = 'txforks';

export interface HardForks {
  firstBlocks: readonly BlockFacts[];
  /** False until the blocks that they abandon have been removed. */
  isSwept: boolean;
}

export function readForks(rows: Rows): HardForks {
  const row = rows.get(FORKS);
  return row ? (JSON.parse(row.toString()) as HardForks) : { firstBlocks: [], isSwept: true };
}

/** Whether the chain had reached this vertical seqno by this block. */
export function hasReached({ firstBlocks }: HardForks, { id, vertSeqno }: BlockFacts): boolean {
  return firstBlocks.some(
    (first) => first.vertSeqno >= vertSeqno && first.id.seqno <= id.seqno && shardsOverlap(first.id, id),
  );
}

export function isAbandoned(forks: HardForks, { id, vertSeqno }: BlockFacts): boolean {
  return hasReached(forks, { id, vertSeqno: vertSeqno + 1 });
}
