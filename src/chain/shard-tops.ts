// masterchain_block_extra key_block:1 shard_hashes:(HashmapE 32 ^(BinTree ShardDescr)) ...
// masterchain_state_extra tag:16 shard_hashes:(the same) ...
// shard_descr tag:4 seq_no:32 reg_mc_seqno:32 start_lt:64 end_lt:64 root_hash:256 file_hash:256 ...

import type { CellSource } from '../cell/cell-view';
import { Slice } from '../cell/slice';
import { checkLimit } from '../support/limits';
import type { AccountAddress } from './address';
import { type BlockId, blockIn, withHashes } from './block-id';
import { DictionaryNode } from './dictionary';
import { hexToBits, MAX_SHARD_BITS, shardWithPrefix, uint32ToBits } from './shard';
import { MC_BLOCK_EXTRAS } from './tags';

/** Shared cells could make a small block name more shards than memory holds. */
const MAX_SHARDS = 16_384;
const WORKCHAIN_BITS = 32;
export const STATE_EXTRA_REF = 3;

export function readShardTops(source: CellSource, blockExtra: number): BlockId[] {
  return readShardHashes(source, findMasterchainExtra(new Slice(source, blockExtra, 'block extra')).skip(1));
}

/** The newest block of each shard that a masterchain state knows. A zerostate of TON knows none. */
export function readStateShardTops(source: CellSource, root: number): BlockId[] {
  return readStateExtra(source, root, '');
}

/** The one of those that holds an address. It reads no other, so the others may be pruned. */
export function readStateShardTop(
  source: CellSource,
  root: number,
  { workchain, id }: AccountAddress,
): BlockId | undefined {
  return readStateExtra(source, root, uint32ToBits(workchain) + hexToBits(id)).at(0);
}

function readStateExtra(source: CellSource, root: number, wanted: string): BlockId[] {
  const state = new Slice(source, root, 'state');
  if (state.refs.length <= STATE_EXTRA_REF) return [];
  return readShardHashes(source, state.child(STATE_EXTRA_REF, 'masterchain extra').skip(16), wanted);
}

/** `extra` stands at the first bit of the dictionary. `wanted` is the bits of one address, or empty for all shards. */
function readShardHashes(source: CellSource, extra: Slice, wanted = ''): BlockId[] {
  const isWanted = (path: string): boolean => !wanted || wanted.startsWith(path);
  const tops: BlockId[] = [];
  const node = new DictionaryNode('list of shards');

  function readWorkchains(index: number, path: string): void {
    if (!isWanted(path)) return;
    const cell = source.load(index);
    const [left, right] = cell.refs;
    const isLeaf = node.start(cell, WORKCHAIN_BITS - path.length) === 0;
    const key = path + node.label();
    if (isLeaf) return readShards(left, parseInt(key, 2) | 0, '');
    readWorkchains(left, `${key}0`);
    readWorkchains(right, `${key}1`);
  }

  function readShards(index: number, workchain: number, prefix: string): void {
    if (wanted && !isWanted(uint32ToBits(workchain) + prefix)) return;
    const tree = new Slice(source, index, 'tree of shards');
    if (tree.bit() === 1) {
      if (prefix.length === MAX_SHARD_BITS) throw tree.malformed('is too deep');
      readShards(tree.ref(0), workchain, `${prefix}0`);
      readShards(tree.ref(1), workchain, `${prefix}1`);
      return;
    }
    const seqno = tree.skip(4).uint(32);
    const rootHash = tree.skip(32 + 2 * 64).hash();
    tops.push(withHashes(blockIn(shardWithPrefix(workchain, prefix), seqno), rootHash, tree.hash()));
    checkLimit('The number of shards', tops.length, MAX_SHARDS);
  }

  if (extra.bit() === 1) readWorkchains(extra.ref(0), '');
  return tops;
}

/** The result stands after the tag. */
export function findMasterchainExtra(blockExtra: Slice): Slice {
  const subject = 'masterchain extra';
  const direct = blockExtra.child(3, subject);
  if (direct.remaining >= 16 && MC_BLOCK_EXTRAS.includes(direct.uint(16))) return direct;
  // Later Everscale keeps it one cell further down.
  const nested = direct.child(0, subject);
  if (!MC_BLOCK_EXTRAS.includes(nested.uint(16))) throw nested.malformed('has an unknown tag');
  return nested;
}
