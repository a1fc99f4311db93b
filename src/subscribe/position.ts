// A subscriber's position gives each range of accounts one state. Ranges, and not shards, because the two halves of a
// split come one at a time: after the left one, the right half of the range still stands at the parent.

import type { SubscriberPosition } from '../../machines/events';
import {
  childShards,
  compareShards,
  formatShard,
  parseShard,
  prefixOf,
  type ShardIdent,
  shardsOverlap,
} from '../chain/shard';
import { type BlockRecord, idOf } from '../journal/block-record';

/** Two states to compare, in the accounts whose ids start with these bits. */
export interface Move {
  from: string;
  to: string;
  prefix: string;
}

export function entriesIn(position: SubscriberPosition, shard: ShardIdent): SubscriberPosition {
  return position.filter(({ range }) => shardsOverlap(parseShard(range), shard));
}

/** The position with this state for its whole shard. */
export function movedTo(position: SubscriberPosition, record: BlockRecord): SubscriberPosition {
  const shard = idOf(record);
  const rest = position.flatMap(({ range, key }) =>
    without(parseShard(range), shard).map((part) => ({ range: formatShard(part), key })),
  );
  return inOrder([...rest, { range: formatShard(shard), key: record.key }]);
}

/** The position with this state for the part of its shard that has none yet. */
export function filledWith(position: SubscriberPosition, record: BlockRecord): SubscriberPosition {
  let free: ShardIdent[] = [idOf(record)];
  for (const { range } of position) free = free.flatMap((part) => without(part, parseShard(range)));
  return inOrder([...position, ...free.map((part) => ({ range: formatShard(part), key: record.key }))]);
}

/** In address order. */
export function movesBetween(before: SubscriberPosition, after: SubscriberPosition): Move[] {
  return after.flatMap((to) =>
    entriesIn(before, parseShard(to.range)).flatMap((from) => {
      const [one, other] = [from, to].map(({ range }) => prefixOf(parseShard(range)));
      return from.key === to.key
        ? []
        : { from: from.key, to: to.key, prefix: one.length > other.length ? one : other };
    }),
  );
}

function without(range: ShardIdent, cut: ShardIdent): ShardIdent[] {
  if (!shardsOverlap(range, cut)) return [range];
  if (prefixOf(cut).length <= prefixOf(range).length) return [];
  return childShards(range).flatMap((half) => without(half, cut));
}

function inOrder(position: SubscriberPosition): SubscriberPosition {
  return position.sort((a, b) => compareShards(parseShard(a.range), parseShard(b.range)));
}
