// The fields of a masterchain block's header that say who must have signed it. It reads only the cell of the header,
// because a proof may prune all else.
//
//   block_info tag:32 version:32 not_master:1 ...:5 key_block:1 vert_seqno_incr:1 flags:8 seq_no:32 vert_seq_no:32
//     shard gen_utime:32 start_lt:64 end_lt:64 validator_list_hash:32 catchain_seqno:32 min_ref_mc_seqno:32
//     prev_key_block_seqno:32 gen_software:flags.0?(tag:8 version:32 capabilities:64)

import { Slice } from '../cell/slice';
import type { Tree } from '../chain/account-proof';
import { type BlockId, blockIn, formatBlockId, samePosition } from '../chain/block-id';
import { MASTERCHAIN, readShardIdent } from '../chain/shard';
import { BLOCK_INFO_WITH_MILLISECONDS, BLOCK_INFOS, TON_BLOCK, WRAPPING_BLOCKS } from '../chain/tags';
import { badProof } from './proof-cells';

export interface SignedHeader {
  isKeyBlock: boolean;
  isTycho: boolean;
  validatorSetHash: number;
  catchainSeqno: number;
  prevKeySeqno: number;
  capabilities: bigint;
}

/** Refuses a header that is not of the masterchain block `id`. */
export function readSignedHeader({ table, root }: Tree, id: BlockId): SignedHeader {
  const block = new Slice(table, root, 'block');
  const blockTag = block.uint(32);
  if (blockTag !== TON_BLOCK && !WRAPPING_BLOCKS.includes(blockTag)) {
    throw block.malformed('has an unknown tag');
  }
  const info = block.child(0, 'block info');
  const tag = info.uint(32);
  if (!BLOCK_INFOS.includes(tag)) throw info.malformed('has an unknown tag');
  const isKeyBlock = info.skip(32 + 6).bit() === 1;
  const hasSoftware = info.skip(1 + 7).bit() === 1;
  const seqno = info.uint(32);
  const found = blockIn(readShardIdent(info.skip(32)), seqno);
  if (found.workchain !== MASTERCHAIN || !samePosition(found, id)) {
    throw badProof(`It has the header of ${formatBlockId(found)} for ${formatBlockId(id)}.`);
  }
  const hasMilliseconds = tag === BLOCK_INFO_WITH_MILLISECONDS;
  info.skip((hasMilliseconds ? 48 : 32) + 2 * 64);
  return {
    isKeyBlock,
    isTycho: blockTag !== TON_BLOCK || hasMilliseconds,
    validatorSetHash: info.uint(32),
    catchainSeqno: info.uint(32),
    prevKeySeqno: info.skip(32).uint(32),
    capabilities: hasSoftware ? info.skip(8 + 32).big(64) : 0n,
  };
}
