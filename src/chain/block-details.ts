// The fields of a block's header that the store has no use for, and clients ask about. block-header.ts has the layout.

import { CellTable } from '../cell/cell-table';
import { Slice } from '../cell/slice';
import { readBlockHeader } from './block-header';
import type { BlockId } from './block-id';
import { readShardIdent } from './shard';
import { BLOCK_INFO_WITH_MILLISECONDS } from './tags';

type Flag = 'afterMerge' | 'beforeSplit' | 'afterSplit' | 'wantSplit' | 'wantMerge' | 'isKeyBlock';

export interface BlockDetails extends Record<Flag, boolean> {
  globalId: number;
  version: number;
  vertSeqno: number;
  genUtime: number;
  startLt: bigint;
  endLt: bigint;
  /** Signed, as TON's nodes give it. */
  validatorListHashShort: number;
  catchainSeqno: number;
  minRefMcSeqno: number;
  prevKeyBlockSeqno: number;
  prev: BlockId[];
}

export function readBlockDetails(boc: Uint8Array): BlockDetails {
  const table = CellTable.scan(boc);
  const { prev, vertSeqno } = readBlockHeader(table, table.header.roots);
  const block = new Slice(table, table.root, 'block');
  const info = block.child(0, 'block info');
  const millisecondBits = info.uint(32) === BLOCK_INFO_WITH_MILLISECONDS ? 16 : 0;
  const version = info.uint(32);
  info.skip(1);
  const [afterMerge, beforeSplit, afterSplit, wantSplit, wantMerge, isKeyBlock] = Array.from(
    { length: 6 },
    () => info.bit() === 1,
  );
  readShardIdent(info.skip(1 + 8 + 2 * 32));
  return {
    globalId: block.skip(32).int32(),
    version,
    vertSeqno,
    afterMerge,
    beforeSplit,
    afterSplit,
    wantSplit,
    wantMerge,
    isKeyBlock,
    genUtime: info.uint(32),
    startLt: info.skip(millisecondBits).big(64),
    endLt: info.big(64),
    validatorListHashShort: info.int32(),
    catchainSeqno: info.uint(32),
    minRefMcSeqno: info.uint(32),
    prevKeyBlockSeqno: info.uint(32),
    prev,
  };
}
