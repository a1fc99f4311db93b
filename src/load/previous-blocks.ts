// The masterchain blocks that a contract can ask the VM for. A masterchain state lists all that came before it:
//
//   flags:16 validator_info:65 prev_blocks:(HashmapAugE 32 KeyExtBlkRef KeyMaxLt) after_key_block:1
//     last_key_block:(Maybe ExtBlkRef) ...

import { readBlockRef } from '../chain/block-header';
import type { BlockId } from '../chain/block-id';
import { MASTER_SHARD, uint32ToBits } from '../chain/shard';
import { ShardkeepError } from '../support/errors';
import { openExtra, readGlobalVersion } from './masterchain';
import type { StorageCell } from './storage-cell';
import { TreeWalk } from './tree-walk';

export interface PreviousBlocks {
  /** This block and up to 15 before it, the newest first. */
  lastMcBlocks: BlockId[];
  prevKeyBlock: BlockId;
  /** Up to 16 blocks whose seqnos are multiples of 100, the newest first. The VM has them from global version 9. */
  lastMcBlocks100?: BlockId[];
}

const LISTED_BLOCKS = 16;
export const VERSION_WITH_HUNDREDS = 9;
const VALIDATOR_INFO_BITS = 65;
const KEY_MAX_LT_BITS = 65;
const SUBJECT = 'list of earlier blocks';

/** The newest multiples of `step` up to a block's seqno, as many as the VM lists. */
export function listedSeqnos(ownSeqno: number, step: number): number[] {
  const newest = ownSeqno - (ownSeqno % step);
  return Array.from({ length: LISTED_BLOCKS }, (_, nth) => newest - nth * step).filter((seqno) => seqno >= 0);
}

/** `own` is the state's block. A state does not hold that one's hashes. */
export async function loadPreviousBlocks(root: StorageCell, own: BlockId): Promise<PreviousBlocks> {
  if (!own.rootHash || !own.fileHash) {
    throw new ShardkeepError(
      'BLOCK_NOT_FOUND',
      'The store does not know its hashes. Import the state with its block id, or use a later block.',
    );
  }
  const walk = new TreeWalk();
  const extra = await openExtra(walk, root);
  if (!extra?.history) throw new ShardkeepError('BAD_LAYOUT', `The state has no ${SUBJECT}.`);
  const history = await walk.open(extra.history, SUBJECT);
  const { bits } = history;
  const earlier = bits.skip(16 + VALIDATOR_INFO_BITS).bit() === 1 ? history.ref(0) : undefined;
  const isKeyBlock = bits.skip(KEY_MAX_LT_BITS).bit() === 1;
  const lastKeyBlock = bits.bit() === 1 ? readBlockRef(bits, MASTER_SHARD) : undefined;

  async function blockAt(seqno: number): Promise<BlockId | undefined> {
    if (seqno === own.seqno) return { ...own };
    return earlier && lookUpBlock(walk, earlier, seqno);
  }

  // A chain that starts from a hard fork's zerostate may list nothing before that.
  async function everyNth(step: number): Promise<BlockId[]> {
    const blocks = await Promise.all(listedSeqnos(own.seqno, step).map(blockAt));
    return blocks.filter((block) => block !== undefined);
  }

  const prevKeyBlock = isKeyBlock ? { ...own } : (lastKeyBlock ?? (await blockAt(0)));
  if (!prevKeyBlock) throw bits.malformed('has no key block');
  const hasHundreds = (await readGlobalVersion(walk, extra)) >= VERSION_WITH_HUNDREDS;
  return {
    lastMcBlocks: await everyNth(1),
    prevKeyBlock,
    ...(hasHundreds && { lastMcBlocks100: await everyNth(100) }),
  };
}

/** The network's zerostate. Undefined if the state lists no earlier blocks, or not that one. */
export async function loadZerostateId(root: StorageCell): Promise<BlockId | undefined> {
  const walk = new TreeWalk();
  const cell = (await openExtra(walk, root))?.history;
  const history = cell && (await walk.open(cell, SUBJECT));
  if (history?.bits.skip(16 + VALIDATOR_INFO_BITS).bit() !== 1) return undefined;
  return lookUpBlock(walk, history.ref(0), 0);
}

async function lookUpBlock(
  walk: TreeWalk,
  earlier: StorageCell,
  seqno: number,
): Promise<BlockId | undefined> {
  const leaf = await walk.lookUp(earlier, uint32ToBits(seqno), SUBJECT);
  return leaf && readBlockRef(leaf.bits.skip(KEY_MAX_LT_BITS + 1), MASTER_SHARD);
}
