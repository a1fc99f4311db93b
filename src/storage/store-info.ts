import type { BlockId } from '../chain/block-id';
import type { StateKind } from '../journal/block-record';
import type { CellStats } from '../workers/cell-storage';

export interface StateInfo {
  id: BlockId;
  /** The short form of `id`. */
  block: string;
  stateHash: string;
  kind: StateKind;
  pinned: boolean;
  /** Set only for a state that is not the chain's. A short id does not mean an orphan, and reads of the newest state pass both over. */
  offChain?: 'orphan' | 'foreign';
  /** Set only in a watching store. */
  partial?: true;
}

export interface StorageStats {
  splitDepth: number;
  main: CellStats;
  partitions: (CellStats & { shard: string; dir: string })[];
  journalBytes: number;
  blockBytes: number;
  /** The blocks whose interrupted imports have left cells, if there are any. */
  unfinishedImports?: string[];
}
