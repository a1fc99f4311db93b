// Which states stay, and why. Nothing here waits, so a plan is made and acted on in one step.

import { blockOfKey } from '../../machines/events';
import { type BlockIndex } from '../blocks/block-index';
import type { BlockId } from '../chain/block-id';
import { childShards, formatShard, prefixOf, type ShardIdent, shardsOverlap } from '../chain/shard';
import { isZerostate } from '../chain/state-header';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, isStored, newestFirst, type StoredRecord } from '../journal/block-record';
import type { Leases } from '../states/leases';
import { type Edge, isBelowEdge } from './recent-blocks';

/** Why a policy keeps a block, or undefined if it does not. */
export type Policy = (record: BlockRecord) => string | undefined;

export function keepNewest(states: readonly StoredRecord[], count: number): Policy {
  const byShard = new Map<string, StoredRecord[]>();
  for (const record of states.toSorted(newestFirst)) {
    const shard = formatShard(idOf(record));
    if (!byShard.has(shard)) byShard.set(shard, []);
    byShard.get(shard)!.push(record);
  }
  const heads = [...byShard.values()].map(([newest]) => idOf(newest));
  const live = [...byShard.values()].filter(
    ([newest]) =>
      !isCovered(
        idOf(newest),
        heads.filter(({ seqno }) => seqno > idOf(newest).seqno),
      ),
  );
  const kept = new Set(live.flatMap((records) => records.slice(0, count)));

  return (record) => {
    if (isStored(record)) return kept.has(record) ? `among the newest ${count} of its shard` : undefined;
    const id = idOf(record);
    return count > 0 && !heads.some((head) => head.seqno > id.seqno && shardsOverlap(head, id))
      ? 'not applied yet'
      : undefined;
  };
}

/** A shard that has split stays live until both halves have a state. */
function isCovered(shard: ShardIdent, later: readonly BlockId[]): boolean {
  const overlapping = later.filter((other) => shardsOverlap(other, shard));
  if (overlapping.length === 0) return false;
  if (overlapping.some((other) => prefixOf(other).length <= prefixOf(shard).length)) return true;
  return childShards(shard).every((child) => isCovered(child, overlapping));
}

export function keepFromEdge({ blocks }: Edge): Policy {
  return (record) => {
    if (!blocks) return 'there is no edge';
    if (holdsZerostate(record)) return 'a zerostate';
    return isBelowEdge(idOf(record), blocks) ? undefined : 'not below the edge';
  };
}

function holdsZerostate(record: BlockRecord): boolean {
  const id = idOf(record);
  const isImported = isStored(record) && !record.prev;
  return isImported ? isZerostate({ id, minRefMcSeqno: record.state.minRefMcSeqno }) : id.seqno === 0;
}

/** The reason for each block that stays: the policy's, or one that no policy overrides. */
export function reasonsToKeep(
  engine: Engine,
  index: BlockIndex,
  leases: Leases,
  policy: Policy,
): Map<string, string> {
  const reasons = new Map<string, string>();
  const keep = (key: string, reason: string | undefined): void => {
    if (reason !== undefined && !reasons.has(key)) reasons.set(key, reason);
  };

  for (const record of engine.ledger.all()) {
    keep(record.key, policy(record) ?? (record.pinned ? 'pinned' : undefined));
  }
  for (const {
    context: { key, bases },
  } of engine.actors.state.saves) {
    keep(key, 'being saved');
    for (const base of bases) keep(base, `the base of the unfinished save of ${blockOfKey(key)}`);
  }
  const leased = leases.heldKeys;
  const neededByLeased = new Set(leased.flatMap((key) => index.rebuiltFrom(key)));
  for (const key of leased) if (!neededByLeased.has(key)) keep(key, 'in use');
  // A map's iteration takes in what is added on the way.
  for (const key of reasons.keys()) {
    for (const base of index.rebuiltFrom(key)) {
      keep(base, `needed to rebuild the virtual state ${blockOfKey(key)}`);
    }
  }
  return reasons;
}
