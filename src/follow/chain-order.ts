import type { BlockHeader } from '../chain/block-header';
import { type BlockId, samePosition } from '../chain/block-id';
import { MASTERCHAIN, shardsOverlap } from '../chain/shard';
import { idOf, shardTopsOf } from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import { firstMasterReaching } from '../journal/verdicts';
import type { StoreHint } from '../save/block-saver';
import { firstWhere } from '../support/search';
import type { FoundBlock } from './input-files';

export interface OrderedBlock extends FoundBlock {
  hint: StoreHint;
}

interface MasterBlock {
  seqno: number;
  tops: readonly BlockId[];
}

/**
 * Each masterchain block comes after the shard blocks that it is the first to refer to. Shard blocks go by seqno,
 * which grows along every chain, through splits and merges too.
 */
export function inChainOrder(ledger: Ledger, blocks: readonly FoundBlock[]): OrderedBlock[] {
  const masters = masterBlocks(blocks.map(({ header }) => header));
  const ordered = blocks.map((block): OrderedBlock => {
    const { id } = block.header;
    return {
      ...block,
      hint: id.workchain === MASTERCHAIN ? { refByMcSeqno: id.seqno } : hintFor(id, masters, ledger),
    };
  });
  const rank = ({ hint, header }: OrderedBlock): number =>
    2 * (hint.refByMcSeqno ?? 2 ** 32) + Number(header.id.workchain === MASTERCHAIN);
  return ordered.sort(
    (a, b) =>
      rank(a) - rank(b) || a.header.id.seqno - b.header.id.seqno || a.header.vertSeqno - b.header.vertSeqno,
  );
}

/** By seqno, without those that a hard fork among them has abandoned. */
function masterBlocks(headers: readonly BlockHeader[]): MasterBlock[] {
  let vertSeqno = 0;
  return headers
    .filter(({ id }) => id.workchain === MASTERCHAIN)
    .sort((a, b) => a.id.seqno - b.id.seqno || b.vertSeqno - a.vertSeqno)
    .filter((header) => header.vertSeqno === (vertSeqno = Math.max(vertSeqno, header.vertSeqno)))
    .map(({ id, shardTops }) => ({ seqno: id.seqno, tops: shardTops }));
}

function hintFor(id: BlockId, masters: readonly MasterBlock[], ledger: Ledger): StoreHint {
  const hasReached = (nth: number): boolean =>
    masters[nth].tops.some((top) => top.seqno >= id.seqno && shardsOverlap(top, id));
  const given = masters.at(firstWhere(masters.length, hasReached));
  const record = firstMasterReaching(ledger, id);
  const stored = record && { seqno: idOf(record).seqno, tops: shardTopsOf(record) };
  const first = stored && stored.seqno < (given?.seqno ?? Infinity) ? stored : given;
  return first
    ? { refByMcSeqno: first.seqno, isTopBlock: first.tops.some((top) => samePosition(top, id)) }
    : {};
}
