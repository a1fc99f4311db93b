// Lists the accounts that differ between two moments of the chain. The shards of the two may be cut differently, so
// each range that a shard of one shares with a shard of the other is compared by itself.

import { prefixOf, shardsOverlap } from '../chain/shard';
import type { ChainReader, ChainShard } from './chain-reader';
import { type AccountChange, accountChanges } from './changes';

/** In address order. If the store lacks a state of a shard that it follows, it throws before the first change. */
export async function* chainChanges(from: ChainReader, to: ChainReader): AsyncGenerator<AccountChange> {
  checkKnows(from, to);
  checkKnows(to, from);
  for (const before of from.shards.filter(isStored)) {
    for (const after of to.shards.filter(isStored)) {
      if (before.key === after.key || !shardsOverlap(before.id, after.id)) continue;
      const [one, other] = [prefixOf(before.id), prefixOf(after.id)];
      const prefix = one.length > other.length ? one : other;
      yield* accountChanges(await from.stateOf(before), await to.stateOf(after), { prefix });
    }
  }
}

function isStored({ key }: ChainShard): boolean {
  return key !== undefined;
}

/** `chain` must know every workchain that the store follows in `other`. */
function checkKnows(chain: ChainReader, other: ChainReader): void {
  chain.master.checkUsable();
  const missing =
    chain.shards.find((shard) => shard.isFollowed && !isStored(shard)) ??
    other.shards.find(
      ({ id, isFollowed }) => isFollowed && !chain.shards.some((own) => shardsOverlap(own.id, id)),
    )?.id.workchain;
  if (missing !== undefined) throw chain.cannotKnow('every account', missing);
}
