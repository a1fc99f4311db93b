// shard_state global_id:int32 shard_id:ShardIdent seq_no:uint32 vert_seq_no:uint32 gen_utime:uint32
//   (milliseconds:uint16, except in TON's form) gen_lt:uint64 min_ref_mc_seqno:uint32 ...
//   ^queue ^accounts ^totals ^McStateExtra?

import type { StateFacts } from '../../machines/events';
import type { CellSource } from '../cell/cell-view';
import { Slice } from '../cell/slice';
import { type BlockId, blockIn, formatFullBlockId } from './block-id';
import { MASTERCHAIN, readShardIdent } from './shard';
import { STATES, TON_STATE, TYCHO_STATE } from './tags';

export interface StateHeader {
  id: BlockId;
  globalId: number;
  /** It grows with each hard fork. The markers of format 1 lack it. */
  vertSeqno?: number;
  genUtime: number;
  /** In decimal. */
  genLt: string;
  minRefMcSeqno: number;
  hasTychoTag: boolean;
}

/** The `min_ref_mc_seqno` of a zerostate. No block led to it, so it refers to no masterchain block. */
const NO_MC_REFERENCE = 2 ** 32 - 1;

/** Tycho starts a hard fork from a new zerostate, which keeps the seqno of the state that it was made from. */
export function isZerostate({ id, minRefMcSeqno }: Pick<StateHeader, 'id' | 'minRefMcSeqno'>): boolean {
  return id.seqno === 0 || minRefMcSeqno === NO_MC_REFERENCE;
}

export function readStateHeader(source: CellSource, root: number): StateHeader {
  const state = new Slice(source, root, 'state');
  const tag = state.uint(32);
  if (!STATES.includes(tag)) throw state.malformed(`has the unknown tag ${tag.toString(16)}`);
  if (state.refs.length < 3) throw state.malformed('lacks a reference');
  const globalId = state.int32();
  const id = blockIn(readShardIdent(state), state.uint(32));
  const [vertSeqno, genUtime] = [state.uint(32), state.uint(32)];
  const genLt = String(state.skip(tag === TON_STATE ? 0 : 16).big(64));
  return {
    id,
    globalId,
    vertSeqno,
    genUtime,
    genLt,
    minRefMcSeqno: state.uint(32),
    hasTychoTag: tag === TYCHO_STATE,
  };
}

export function stateFactsOf(
  { id, globalId, vertSeqno = 0, genUtime }: StateHeader,
  shardTops?: readonly BlockId[],
): StateFacts {
  const facts: StateFacts = { globalId, vertSeqno, genUtime };
  if (shardTops && id.workchain === MASTERCHAIN) facts.shardTops = shardTops.map(formatFullBlockId);
  return facts;
}
