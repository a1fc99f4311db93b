import { newestFirst } from '../blocks/block-index';
import { CellTable } from '../cell/cell-table';
import { type BlockHeader, readBlockHeader } from '../chain/block-header';
import { type BlockId, blockIn, formatBlockId } from '../chain/block-id';
import { MASTERCHAIN, sameShard, shardsOverlap, shardWithPrefix } from '../chain/shard';
import { type BlockRecord, idOf, isDirect, isStored } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import { about } from '../support/errors';

/** The oldest blocks whose states are still needed. */
export interface RecentBlocks {
  mcBlock: BlockId;
  /** The shard tops that `mcBlock` names, each lowered to the nearest direct state. */
  shardBlocks: BlockId[];
}

export interface Edge {
  /** Null if something is missing. */
  blocks: RecentBlocks | null;
  /** How the edge came about, or why there is none. */
  explanation: string;
}

export function masterchainId(seqno: number): BlockId {
  return blockIn(shardWithPrefix(MASTERCHAIN, ''), seqno);
}

/** Of forks, the one that came last. */
export function masterchainRecord({ engine }: Runtime, seqno: number): BlockRecord | undefined {
  return engine.ledger.at(masterchainId(seqno)).filter(isStored).sort(newestFirst)[0];
}

export async function storedHeader(
  { blockData }: Runtime,
  record: BlockRecord | undefined,
): Promise<BlockHeader | undefined> {
  if (record?.data?.kind !== 'block') return undefined;
  try {
    const table = CellTable.scan(await blockData.read(record));
    return readBlockHeader(table, table.header.roots);
  } catch (error) {
    throw about(`Block ${formatBlockId(idOf(record))}`, error);
  }
}

export async function findEdge(runtime: Runtime, askedSeqno: number): Promise<Edge> {
  const seqno = runtime.mcReferences.members().reduce((least, held) => Math.min(least, held), askedSeqno);
  const lowered =
    seqno < askedSeqno
      ? `An open state refers to masterchain block ${seqno}, which is used in place of ${askedSeqno}. `
      : '';
  const target = await storedHeader(runtime, masterchainRecord(runtime, seqno));
  if (!target) {
    return { blocks: null, explanation: `${lowered}The store does not have masterchain block ${seqno}.` };
  }

  const reference = `${lowered}Masterchain block ${seqno} refers back to ${target.minRefMcSeqno}`;
  const edgeRecord = masterchainRecord(runtime, target.minRefMcSeqno);
  const edge = await storedHeader(runtime, edgeRecord);
  if (!edge) return { blocks: null, explanation: `${reference}, and the store does not have that block.` };

  const shardBlocks = new Map<string, BlockId>();
  for (const top of edge.shardTops) {
    const record = runtime.index.find(top) ?? runtime.engine.ledger.at(top).find(isStored);
    if (!isStored(record)) {
      return {
        blocks: null,
        explanation: `${reference}, which names block ${formatBlockId(top)}, and the store has no state for that.`,
      };
    }
    const pivots = runtime.index
      .closure([record.key])
      .map((key) => runtime.engine.ledger.get(key)!)
      .filter(isDirect);
    for (const pivot of pivots) shardBlocks.set(pivot.key, { ...idOf(pivot) });
  }
  return {
    blocks: { mcBlock: { ...idOf(edgeRecord!) }, shardBlocks: [...shardBlocks.values()] },
    explanation: `${reference}, so that is the edge.`,
  };
}

/** A workchain that the edge does not name has nothing below it. */
export function isBelowEdge(id: BlockId, { mcBlock, shardBlocks }: RecentBlocks): boolean {
  const tops = [mcBlock, ...shardBlocks];
  const own = tops.filter((top) => sameShard(top, id));
  const limits = own.length > 0 ? own : tops.filter((top) => shardsOverlap(top, id));
  return limits.length > 0 && limits.every((top) => id.seqno < top.seqno);
}
