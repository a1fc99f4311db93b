import type { StoredState } from '../../machines/effects';
import { type BlockNote, blockOfKey } from '../../machines/events';
import { type BlockId, blockIn, formatBlockId, parseBlockId, withHashes } from '../chain/block-id';
import { compareShards } from '../chain/shard';
import { Memo } from '../support/memo';

/** All that the store knows of one block. A record is replaced, never changed. */
export interface BlockRecord extends BlockNote {
  key: string;
  mainSaved: boolean;
  partitionsSaved: boolean;
  isVirtual: boolean;
  /** Set once the state can be loaded. */
  state?: StoredState;
  /** Unset while the masterchain has not decided. `foreign` is of another network, which only release 0.1.0 let in. */
  verdict?: 'live' | 'orphan' | 'foreign';
  /** The virtual states that were built on it. Some may have gone, or become direct. */
  dependents?: string[];
}

export type StoredRecord = BlockRecord & { state: StoredState };

export type StateKind = 'direct' | 'virtual';

export function isStored(record: BlockRecord | undefined): record is StoredRecord {
  return record?.state !== undefined;
}

export function isDirect(record: BlockRecord | undefined): boolean {
  return isStored(record) && record.mainSaved && record.partitionsSaved;
}

export function isOffChain({ verdict }: BlockRecord): boolean {
  return verdict === 'orphan' || verdict === 'foreign';
}

/** It has a state, which is the chain's or may become so. */
export function isOnChain(record: BlockRecord): record is StoredRecord {
  return isStored(record) && !isOffChain(record);
}

const parsedTops = new WeakMap<string[], BlockId[]>();

/** Empty but for a masterchain block. */
export function shardTopsOf({ shardTops }: BlockRecord): readonly BlockId[] {
  if (!shardTops) return [];
  if (!parsedTops.has(shardTops)) parsedTops.set(shardTops, shardTops.map(parseBlockId));
  return parsedTops.get(shardTops)!;
}

export function kindOf(record: StoredRecord): StateKind {
  return isDirect(record) ? 'direct' : 'virtual';
}

export function newKey(id: BlockId, seq: number): string {
  return `${formatBlockId(id)}#${seq}`;
}

/** The number of the event that first named the block. */
export function seqOfKey(key: string): number {
  return Number(key.slice(key.indexOf('#') + 1));
}

/** By key, because a block's record is replaced many times while it is saved. */
const ids = new Memo<BlockId>();

/** Two calls may give two objects, so compare the results by value. */
export function idOf({ key, rootHash, fileHash }: BlockRecord): Readonly<BlockId> {
  const cached = ids.get(key);
  if (cached && cached.rootHash === rootHash && cached.fileHash === fileHash) return cached;
  const [workchain, shard, seqno] = blockOfKey(key).split(':');
  const place = blockIn({ workchain: Number(workchain), shard }, Number(seqno));
  return ids.keep(key, Object.freeze(rootHash ? withHashes(place, rootHash, fileHash) : place));
}

export function byShardAndSeqno(a: BlockRecord, b: BlockRecord): number {
  const [x, y] = [idOf(a), idOf(b)];
  return compareShards(x, y) || x.seqno - y.seqno || seqOfKey(a.key) - seqOfKey(b.key);
}

export function newestFirst(a: BlockRecord, b: BlockRecord): number {
  return idOf(b).seqno - idOf(a).seqno || seqOfKey(b.key) - seqOfKey(a.key);
}
