import type { StoredState } from '../../machines/effects';
import { type BlockNote, blockOfKey } from '../../machines/events';
import { type BlockId, formatBlockId } from '../chain/block-id';

/** All that the store knows of one block. A record is replaced, never changed. */
export interface BlockRecord extends BlockNote {
  key: string;
  mainSaved: boolean;
  partitionsSaved: boolean;
  isVirtual: boolean;
  /** Set once the state can be loaded. */
  state?: StoredState;
}

export type StoredRecord = BlockRecord & { state: StoredState };

export type StateKind = 'direct' | 'virtual';

export function isStored(record: BlockRecord | undefined): record is StoredRecord {
  return record?.state !== undefined;
}

export function isDirect(record: BlockRecord | undefined): boolean {
  return isStored(record) && record.mainSaved && record.partitionsSaved;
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

const ids = new WeakMap<BlockRecord, BlockId>();

export function idOf(record: BlockRecord): Readonly<BlockId> {
  let id = ids.get(record);
  if (!id) {
    const { rootHash, fileHash } = record;
    const [workchain, shard, seqno] = blockOfKey(record.key).split(':');
    id = {
      workchain: Number(workchain),
      shard,
      seqno: Number(seqno),
      ...(rootHash && { rootHash, fileHash }),
    };
    ids.set(record, Object.freeze(id));
  }
  return id;
}

export function byShardAndSeqno(a: BlockRecord, b: BlockRecord): number {
  const [x, y] = [idOf(a), idOf(b)];
  return (
    x.workchain - y.workchain ||
    Number(x.shard > y.shard) - Number(x.shard < y.shard) ||
    x.seqno - y.seqno ||
    seqOfKey(a.key) - seqOfKey(b.key)
  );
}

export function newestFirst(a: BlockRecord, b: BlockRecord): number {
  return idOf(b).seqno - idOf(a).seqno || seqOfKey(b.key) - seqOfKey(a.key);
}
