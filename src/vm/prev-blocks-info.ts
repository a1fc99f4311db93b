import type { Blockchain } from '@ton/sandbox';
import type { BlockId } from '../chain/block-id';
import type { PreviousBlocks } from '../load/previous-blocks';

export type PrevBlocks = NonNullable<Blockchain['prevBlocks']>;

/** The previous blocks in the emulators' types. */
export function toPrevBlocksInfo({
  lastMcBlocks,
  prevKeyBlock,
  lastMcBlocks100,
}: PreviousBlocks): PrevBlocks {
  return {
    lastMcBlocks: lastMcBlocks.map(toVmId),
    prevKeyBlock: toVmId(prevKeyBlock),
    lastMcBlocks100: lastMcBlocks100?.map(toVmId),
  };
}

/** The VM has shards as unsigned numbers. */
function toVmId({ workchain, shard, seqno, rootHash, fileHash }: BlockId): PrevBlocks['prevKeyBlock'] {
  return {
    workchain,
    shard: BigInt(`0x${shard}`),
    seqno,
    rootHash: Buffer.from(rootHash!, 'hex'),
    fileHash: Buffer.from(fileHash!, 'hex'),
  };
}
