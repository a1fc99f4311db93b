// What only a live store can answer.

import { MAIN } from '../../machines/events';
import { formatAddress, toAccountAddress } from '../chain/address';
import { formatBlockId } from '../chain/block-id';
import { isPartitioned } from '../chain/partition-cut';
import { shardHolds } from '../chain/shard';
import { idOf, isOnChain, isStored, newestFirst, type StoredRecord } from '../journal/block-record';
import { factsOf } from '../load/account-facts';
import type { CoreStorage } from '../storage/core-storage';
import type { ShardState } from '../storage/shard-state';
import { ShardkeepError } from '../support/errors';
import type { AccountView, BlockDetail } from './view';

/** `states` are those of one moment. It reads the chosen one if its shard holds the address, else the newest that does. */
export async function lookUpAccount(
  storage: CoreStorage,
  states: readonly StoredRecord[],
  text: string,
  key: string | undefined,
): Promise<AccountView> {
  const { workchain, id } = toAccountAddress(text);
  const address = formatAddress({ workchain, id });
  const holders = states.filter((record) => shardHolds(idOf(record), workchain, id)).sort(newestFirst);
  const wanted = holders.find((record) => record.key === key) ?? holders.find(isOnChain);
  if (!wanted) {
    throw new ShardkeepError(
      'STATE_NOT_FOUND',
      `At this moment the store has no state of the shard of ${address}.`,
    );
  }
  // Any other state would answer for another moment than the one that the page shows.
  const kept = storage.view.ledger
    .at(idOf(wanted))
    .find(({ state }) => state?.stateHash === wanted.state.stateHash);
  if (!kept) {
    throw new ShardkeepError(
      'STATE_NOT_FOUND',
      `The state of block ${formatBlockId(idOf(wanted))} has been collected since. Choose a later moment.`,
    );
  }
  const block = idOf(kept);

  using state = await storage.openState(block);
  const facts = Object.entries(factsOf(await state.account(address))).map(
    ([name, value]) => [name, value === null ? null : String(value)] as const,
  );
  return {
    address,
    block: formatBlockId(block),
    answeredBy: kept.isPartial ? MAIN : holderOf(state, storage.splitDepth, id),
    facts: Object.fromEntries(facts),
  };
}

/** Null if the state has no account with the prefix of that partition. */
function holderOf(state: ShardState, splitDepth: number, accountId: string): string | null {
  if (!isPartitioned(state.id.workchain, splitDepth)) return MAIN;
  return (
    state.rootMap.find(({ shard }) => shardHolds(shard, shard.workchain, accountId))?.shard.shard ?? null
  );
}

/** The journal has the roots of direct states only, and only as far back as it goes. */
export async function storedRootMap(
  storage: CoreStorage,
  key: string,
): Promise<BlockDetail['rootMap'] | undefined> {
  const record = storage.view.ledger.get(key);
  if (!isStored(record)) return undefined;
  using state = await storage.openState(idOf(record));
  return state.rootMap.map(({ shard, rootHash }) => ({ part: shard.shard, rootHash }));
}
