// What only a live store can answer.

import { formatAddress, toAccountAddress } from '../chain/address';
import { formatBlockId } from '../chain/block-id';
import { shardHolds } from '../chain/shard';
import { ShardkeepError } from '../errors';
import { idOf, isStored } from '../journal/ledger';
import type { CoreStorage } from '../storage/core-storage';
import { factsOf } from '../storage/reads/account-facts';
import type { AccountView, BlockDetail } from './view';

/** In the chosen state if its shard holds the address, else in the newest one that does. */
export async function lookUpAccount(
  storage: CoreStorage,
  text: string,
  key: string | undefined,
): Promise<AccountView> {
  const { workchain, id } = toAccountAddress(text);
  const address = formatAddress({ workchain, id });
  const chosen = key === undefined ? undefined : storage.runtime.engine.ledger.get(key);
  const block =
    isStored(chosen) && shardHolds(idOf(chosen), workchain, id)
      ? idOf(chosen)
      : storage.newestBlockFor(address);
  if (!block) {
    throw new ShardkeepError('STATE_NOT_FOUND', `The store has no state of the shard of ${address}.`);
  }

  using state = await storage.openState(block);
  const facts = Object.entries(factsOf(await state.account(address))).map(
    ([name, value]) => [name, value === null ? null : String(value)] as const,
  );
  return {
    address,
    block: formatBlockId(block),
    answeredBy: state.reader.router.forAccount(id)?.name ?? null,
    facts: Object.fromEntries(facts),
  };
}

/** The journal has the roots of direct states only, and only as far back as it goes. */
export async function storedRootMap(
  storage: CoreStorage,
  key: string,
): Promise<BlockDetail['rootMap'] | undefined> {
  const record = storage.runtime.engine.ledger.get(key);
  if (!isStored(record)) return undefined;
  using state = await storage.openState(idOf(record));
  return state.rootMap.map(({ shard, rootHash }) => ({ part: shard.shard, rootHash }));
}
