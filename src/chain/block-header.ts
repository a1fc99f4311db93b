// block global_id:int32 info:^BlockInfo value_flow:^ValueFlow state_update:^(...) extra:^BlockExtra

import { type CellSource } from '../cell/cell-view';
import { type MerkleUpdate, readMerkleUpdate } from '../cell/merkle-update';
import { type BitReader, Slice } from '../cell/slice';
import { type BlockId, blockIn, withHashes } from './block-id';
import { contentKind, notABlock } from './content-kind';
import {
  childShards,
  MASTERCHAIN,
  MAX_SHARD_BITS,
  parentShard,
  prefixOf,
  readShardIdent,
  type ShardIdent,
} from './shard';
import { readShardTops } from './shard-tops';
import {
  BLOCK_INFO_WITH_MILLISECONDS,
  BLOCK_INFOS,
  MC_BLOCK_EXTRAS,
  TON_BLOCK,
  TYCHO_BLOCK_EXTRA,
} from './tags';

export interface BlockHeader {
  /** This id has no hashes, because computing them takes a pass over the whole block. */
  id: BlockId;
  /** Two after a merge, left first. */
  prev: BlockId[];
  afterSplit: boolean;
  /** It grows with each hard fork. */
  vertSeqno: number;
  minRefMcSeqno: number;
  update: MerkleUpdate;
  /** The newest block of each shard, in a masterchain block. */
  shardTops: BlockId[];
  isTycho: boolean;
}

/** Tycho wraps its update with a queue diff hash and, since 2025, a tail length. */
const TYCHO_WRAPPER_BITS: readonly number[] = [260, 292];

export function readBlockHeader(source: CellSource, roots: readonly number[]): BlockHeader {
  const kind = contentKind(source, roots);
  if (kind !== 'a block') throw notABlock(kind);
  const block = new Slice(source, roots[0], 'block');
  const wrapper = block.uint(32) === TON_BLOCK ? undefined : block.child(2, 'state update');
  const info = readInfo(block.child(0, 'block info'));
  return {
    update: readMerkleUpdate(source, wrapper ? wrapper.ref(0) : block.ref(2)),
    shardTops: info.id.workchain === MASTERCHAIN ? readShardTops(source, block.ref(3)) : [],
    isTycho: wrapper ? TYCHO_WRAPPER_BITS.includes(wrapper.remaining) : hasTychoExtra(block),
    ...info,
  };
}

/**
 * Early Tycho has TON's block tag, so only its extra shows it. Later Everscale gives its extra the same tag, but always
 * has a fourth reference there, and never to the masterchain extra itself.
 */
function hasTychoExtra(block: Slice): boolean {
  if (block.refs.length < 4) return false;
  const extra = block.child(3, 'block extra');
  if (extra.remaining < 32 || extra.uint(32) !== TYCHO_BLOCK_EXTRA) return false;
  if (extra.refs.length < 4) return true;
  const last = extra.child(3, 'masterchain extra');
  return last.remaining >= 16 && MC_BLOCK_EXTRAS.includes(last.uint(16));
}

// block_info version:32 not_master:1 after_merge:1 before_split:1 after_split:1 want_split:1 want_merge:1
//   key_block:1 vert_seqno_incr:1 flags:8 seq_no:32 vert_seq_no:32 shard gen_utime:32 start_lt:64 end_lt:64
//   validator_list_hash:32 catchain_seqno:32 min_ref_mc_seqno:32 ...  ^master_ref? ^prev_ref
function readInfo(
  info: Slice,
): Pick<BlockHeader, 'id' | 'prev' | 'afterSplit' | 'vertSeqno' | 'minRefMcSeqno'> {
  const tag = info.uint(32);
  if (!BLOCK_INFOS.includes(tag)) throw info.malformed(`has the unknown tag ${tag.toString(16)}`);
  const hasMasterRef = info.skip(32).bit();
  const afterMerge = info.bit() === 1;
  const afterSplit = info.skip(1).bit() === 1;
  const seqno = info.skip(4 + 8).uint(32);
  const vertSeqno = info.uint(32);
  const shard = readShardIdent(info);
  const timeBits = tag === BLOCK_INFO_WITH_MILLISECONDS ? 48 : 32;
  const minRefMcSeqno = info.skip(timeBits + 2 * 64 + 2 * 32).uint(32);

  const shardBits = prefixOf(shard).length;
  if ((afterSplit && (afterMerge || shardBits === 0)) || (afterMerge && shardBits === MAX_SHARD_BITS)) {
    throw info.malformed('follows an impossible split or merge');
  }
  const prevRef = info.child(hasMasterRef, 'previous block');
  const prev = afterMerge
    ? childShards(shard).map((child, nth) => readBlockRef(prevRef.child(nth, 'previous block'), child))
    : [readBlockRef(prevRef, afterSplit ? parentShard(shard) : shard)];
  if (seqno !== 1 + Math.max(...prev.map((id) => id.seqno))) {
    throw info.malformed('has a seqno that does not follow its previous block');
  }
  return { id: blockIn(shard, seqno), prev, afterSplit, vertSeqno, minRefMcSeqno };
}

// ext_blk_ref end_lt:uint64 seq_no:uint32 root_hash:bits256 file_hash:bits256
export function readBlockRef(ref: BitReader, shard: ShardIdent): BlockId {
  return withHashes(blockIn(shard, ref.skip(64).uint(32)), ref.hash(), ref.hash());
}
