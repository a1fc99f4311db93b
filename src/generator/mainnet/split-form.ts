// The header of a split state, and the names that a TON node gives to its files.

import { merkleCell, type PlainCell, prunedBranch } from '../plain-cell';
import { rootHashesOf, type Segment } from './segment';

/** The depth that TON mainnet uses. At this depth, the first hex digit of a key is the prefix of its part. */
export const SPLIT_DEPTH = 4;

/** The masterchain seqno, the workchain and the shard. */
const NAME_FIELDS = '0_0_8000000000000000';

/** A Merkle proof of the state, in which the children of each cut node are pruned. */
export function splitHeader(state: PlainCell, segments: readonly Segment[]): PlainCell {
  const belowCuts = rootHashesOf(segments);
  const prune = (cell: PlainCell): PlainCell =>
    belowCuts.has(cell.hash) ? prunedBranch(cell, 0) : cell.withRefs(cell.refs.map(prune));
  return merkleCell(prune(state));
}

/** A node ends each name with the hash of a database key. No reader checks it, so the root's hash stands in. */
export function headerName(root: PlainCell): string {
  return `statesplit_${NAME_FIELDS}_${root.hashHex.toUpperCase()}`;
}

export function partName(key: string, root: PlainCell): string {
  return `stateaccount_${NAME_FIELDS}_${key[0]}800000000000000_${root.hashHex.toUpperCase()}`;
}
