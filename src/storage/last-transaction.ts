import { MASTERCHAIN } from '../chain/shard';
import type { Account } from '../load/account';
import type { BlockId } from '../chain/block-id';
import type { ChainState } from './chain-state';
import type { ShardState } from './shard-state';

interface Reads {
  view: { newestOfEachShard(): BlockId[] };
  newestBlockFor(address: string): BlockId | undefined;
  openChain(): Promise<ChainState>;
  openState(block: BlockId): Promise<ShardState>;
}

/** In the newest chain, or in a store with no masterchain, the newest state. No account gives the logical time 0. */
export async function lastTransaction(
  storage: Reads,
  address: string,
): Promise<{ lt: bigint; hash?: string }> {
  const hasMasterchain = storage.view.newestOfEachShard().some(({ workchain }) => workchain === MASTERCHAIN);
  const block = hasMasterchain ? undefined : storage.newestBlockFor(address);
  using source = await (block ? storage.openState(block) : storage.openChain());
  const account: Account | undefined = await source.account(address);
  return { lt: account?.lastTransLt ?? 0n, hash: account?.lastTransHash };
}
