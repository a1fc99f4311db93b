import type { BlockData } from '../blocks/block-data';
import type { BlockHeader } from '../chain/block-header';
import { type BlockId, samePosition } from '../chain/block-id';
import { MASTERCHAIN, shardsOverlap } from '../chain/shard';
import { idOf } from '../journal/block-record';
import { type Ledger } from '../journal/ledger';
import type { StoreHint } from '../save/block-saver';
import type { FoundBlock } from './input-files';

export interface OrderedBlock extends FoundBlock {
  hint: StoreHint;
}

interface MasterBlock {
  seqno: number;
  tops(): Promise<BlockId[]>;
}

/**
 * Each masterchain block comes after the shard blocks that it is the first to refer to. Shard blocks go by seqno,
 * which grows along every chain, through splits and merges too.
 */
export async function inChainOrder(
  ledger: Ledger,
  blockData: BlockData,
  blocks: readonly FoundBlock[],
): Promise<OrderedBlock[]> {
  const masters = masterBlocks(
    ledger,
    blockData,
    blocks.map(({ header }) => header),
  );
  const ordered: OrderedBlock[] = [];
  for (const block of blocks) {
    const { id } = block.header;
    ordered.push({
      ...block,
      hint: id.workchain === MASTERCHAIN ? { refByMcSeqno: id.seqno } : await hintFor(id, masters),
    });
  }
  const rank = ({ hint, header }: OrderedBlock): number =>
    2 * (hint.refByMcSeqno ?? 2 ** 32) + Number(header.id.workchain === MASTERCHAIN);
  return ordered.sort((a, b) => rank(a) - rank(b) || a.header.id.seqno - b.header.id.seqno);
}

/** Those given and those stored, by seqno. A stored one is read only if the search comes by. */
function masterBlocks(ledger: Ledger, blockData: BlockData, headers: readonly BlockHeader[]): MasterBlock[] {
  const bySeqno = new Map<number, MasterBlock>();
  for (const record of ledger.all()) {
    const { workchain, seqno } = idOf(record);
    if (workchain !== MASTERCHAIN || record.data?.kind !== 'block') continue;
    let tops: Promise<BlockId[]> | undefined;
    bySeqno.set(seqno, {
      seqno,
      tops: () => (tops ??= blockData.header(record).then((header) => header!.shardTops)),
    });
  }
  for (const { id, shardTops } of headers) {
    if (id.workchain === MASTERCHAIN) {
      bySeqno.set(id.seqno, { seqno: id.seqno, tops: () => Promise.resolve(shardTops) });
    }
  }
  return [...bySeqno.values()].sort((a, b) => a.seqno - b.seqno);
}

async function hintFor(id: BlockId, masters: readonly MasterBlock[]): Promise<StoreHint> {
  let [low, high] = [0, masters.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const hasReached = (await masters[middle].tops()).some(
      (top) => top.seqno >= id.seqno && shardsOverlap(top, id),
    );
    if (hasReached) high = middle;
    else low = middle + 1;
  }
  if (low === masters.length) return {};
  return {
    refByMcSeqno: masters[low].seqno,
    isTopBlock: (await masters[low].tops()).some((top) => samePosition(top, id)),
  };
}
