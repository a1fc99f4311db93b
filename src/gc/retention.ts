// Which states a policy keeps. It comes down to a floor in each shard: the chain's states from that seqno on stay.
// So a step looks only at the records below the floors, however many are kept. Nothing here waits.

import { type BlockId, blockIn, samePosition } from '../chain/block-id';
import {
  childShards,
  formatShard,
  MASTER_SHARD,
  MASTERCHAIN,
  prefixOf,
  type ShardIdent,
  shardsOverlap,
} from '../chain/shard';
import { isZerostate } from '../chain/state-header';
import {
  type BlockRecord,
  idOf,
  isOnChain,
  isStored,
  newestFirst,
  shardTopsOf,
} from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import { type Edge, edgeSeqno } from './recent-blocks';
import type { Span } from '../support/span';

/** From this seqno on, the states of the shards that overlap this one stay. */
export interface Floor extends BlockId {
  reason: string;
  /** Set if it does not hold for other shards. */
  isForOwnShard?: boolean;
}

export interface Policy {
  floors: Floor[];
  /** Why it keeps a record that is below the floors, or is not the chain's. */
  exception?(record: BlockRecord): string | undefined;
}

/** A shard that has run further ahead of the masterchain than any chain allows is being followed without it. */
const MAX_UNCONFIRMED_BLOCKS = 32;

export function keepNewest(ledger: Ledger, count: number): Policy {
  if (count === 0) return { floors: [] };
  const reason = `among the newest ${count} of its shard`;
  const floors = liveHeads(ledger.heads().map(idOf)).map((head): Floor => {
    return { ...head, seqno: ledger.history(head)!.onChain.nthGreatest(count)!, reason, isForOwnShard: true };
  });
  return { floors: [...floors, ...undecidedFloors(ledger)], exception: keepOthers(ledger, count) };
}

/** Keeps all that is needed to read the chain at any time in the span before its newest block. */
export function keepSpan(ledger: Ledger, { seconds, text }: Span): Policy {
  const heads = ledger.heads();
  const start = Math.max(...heads.map(({ genUtime = 0 }) => genUtime)) - seconds;
  const live = liveHeads(heads.map(idOf));
  const reason = `within the last ${text}`;
  const lastTops: BlockId[] = [];
  const floors = heads.flatMap((head): Floor[] => {
    const id = idOf(head);
    const { onChain } = ledger.history(id)!;
    const later = onChain.search((seqno) => (ledger.stateAt(id, seqno)!.genUtime ?? Infinity) > start);
    if (later === undefined && !live.some((one) => samePosition(one, id))) return [];
    // The state that held when the span began is the one before the first within it.
    const oldest = ledger.stateAt(id, onChain.atOrBelow((later ?? Infinity) - 1) ?? later)!;
    const floor = { ...idOf(oldest), reason, isForOwnShard: true };
    if (later !== undefined) return [floor, ...shardTopsOf(oldest).map((top) => ({ ...top, reason }))];
    // A masterchain that stopped before the span keeps its tops, and not all that the shards have done since.
    lastTops.push(...shardTopsOf(oldest));
    return [floor];
  });
  const others = keepOthers(ledger, 1);
  return {
    floors: [...floors, ...undecidedFloors(ledger)],
    exception: (record) =>
      isOnChain(record) && lastTops.some((top) => samePosition(top, idOf(record)))
        ? 'named by the newest masterchain block'
        : others(record),
  };
}

export function keepFromEdge(ledger: Ledger, { blocks }: Edge): Policy {
  const floors = ledger.shards().map(({ shard }): Floor => {
    const [seqno, reason] = blocks
      ? [edgeSeqno(shard, blocks), 'not below the edge']
      : [0, 'there is no edge'];
    return { ...shard, seqno, reason, isForOwnShard: true };
  });
  return {
    floors,
    exception(record) {
      if (!blocks) return 'there is no edge';
      if (holdsZerostate(record)) return 'a zerostate';
      if (record.verdict === 'foreign') return 'of another network';
      return !isStored(record) && idOf(record).seqno >= edgeSeqno(idOf(record), blocks)
        ? 'not below the edge'
        : undefined;
    },
  };
}

/** A shard is live until later states cover its whole range. One that has split stays so until both halves have a state. */
function liveHeads(heads: readonly BlockId[]): BlockId[] {
  return heads.filter(
    (head) =>
      !isCovered(
        head,
        heads.filter(({ seqno }) => seqno > head.seqno),
      ),
  );
}

function isCovered(shard: ShardIdent, later: readonly BlockId[]): boolean {
  const overlapping = later.filter((other) => shardsOverlap(other, shard));
  if (overlapping.length === 0) return false;
  if (overlapping.some((other) => prefixOf(other).length <= prefixOf(shard).length)) return true;
  return childShards(shard).every((child) => isCovered(child, overlapping));
}

/** Any block after the last that the masterchain has named may still lose, and then its rival needs that last one. */
function undecidedFloors(ledger: Ledger): Floor[] {
  if (!ledger.history(MASTER_SHARD)) return [];
  const heads = ledger
    .heads()
    .map(idOf)
    .filter(({ workchain }) => workchain !== MASTERCHAIN);
  const confirmed = heads.flatMap((head) => {
    const newest = heads.find((other) => shardsOverlap(other, head))!.seqno;
    let beforeRivals: BlockId | undefined;
    for (const record of ledger.descending(head, head.seqno)) {
      const id = idOf(record);
      if (id.seqno < newest - MAX_UNCONFIRMED_BLOCKS) break;
      if (record.verdict === 'live' && isStored(record)) return id;
      // At a network's start the masterchain names no shard block yet, and only rivals show that it has to decide.
      if (ledger.at(id).filter(isOnChain).length > 1) beforeRivals = blockIn(id, id.seqno - 1);
    }
    return beforeRivals ?? [];
  });
  return liveHeads(confirmed).map((id) => ({
    ...id,
    reason: 'the masterchain has named no later block of its shard',
  }));
}

/** For the records that are not states of the chain: blocks that wait to be applied, and a mixed store's other networks. */
function keepOthers(ledger: Ledger, count: number): NonNullable<Policy['exception']> {
  const newestForeign = ledger.count('foreign') > 0 ? newestOfOtherNetworks(ledger, count) : undefined;
  return (record) => {
    if (isStored(record)) {
      return newestForeign?.has(record.key) ? `among the newest ${count} of another network` : undefined;
    }
    const id = idOf(record);
    return ledger.heads(id).some((head) => idOf(head).seqno > id.seqno) ? undefined : 'not applied yet';
  };
}

function newestOfOtherNetworks(ledger: Ledger, count: number): Set<string> {
  const seen = new Map<string, number>();
  const foreign = ledger.stored().filter(({ verdict }) => verdict === 'foreign');
  const newest = foreign.sort(newestFirst).filter((record) => {
    const shard = `${record.globalId} ${formatShard(idOf(record))}`;
    return seen.set(shard, (seen.get(shard) ?? 0) + 1).get(shard)! <= count;
  });
  return new Set(newest.map(({ key }) => key));
}

function holdsZerostate(record: BlockRecord): boolean {
  const id = idOf(record);
  const isImported = isStored(record) && !record.prev;
  return isImported ? isZerostate({ id, minRefMcSeqno: record.state.minRefMcSeqno }) : id.seqno === 0;
}
