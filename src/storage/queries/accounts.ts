import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock, isShardBlock, type Moment } from '../../chain/moment';
import { MASTERCHAIN, prefixOf, shardsOverlap, shardWithPrefix } from '../../chain/shard';
import { factsOf } from '../../load/account-facts';
import type { Asker } from '../../owner/query';
import type { AccountRow } from './account';
import { warnOfMissingTops } from './missing-tops';
import type { QueriedStore } from './queried-store';

export async function* listAccounts(
  storage: QueriedStore,
  { at, codeHash }: { at?: Moment; codeHash?: string },
  asker: Asker,
): AsyncGenerator<AccountRow> {
  const { signal } = asker;
  const heads = storage.view.newestOfEachShard();
  const hasMasterchain = heads.some(({ workchain }) => workchain === MASTERCHAIN);
  if (at === undefined ? hasMasterchain : !isShardBlock(at)) {
    using chain = await storage.openChain(at);
    for await (const account of chain.allAccounts({ codeHash, signal })) {
      const address = account.rawAddress;
      yield { address, block: formatBlockId(chain.blockFor(address)), ...factsOf(account) };
    }
    return warnOfMissingTops(chain, asker);
  }
  for (const { id, prefix } of newestRanges(at !== undefined && isBlock(at) ? [at] : heads)) {
    using state = await storage.openState(id);
    for await (const account of state.allAccounts({ codeHash, prefix, signal })) {
      yield { address: account.rawAddress, block: formatBlockId(id), ...factsOf(account) };
    }
  }
}

/** Heads come newest first, and overlap after a split or a merge. Each range of ids goes to the first that has it. */
function newestRanges(heads: readonly BlockId[]): { id: BlockId; prefix: string }[] {
  function cover(workchain: number, prefix: string): { id: BlockId; prefix: string }[] {
    const id = heads.find((head) => shardsOverlap(head, shardWithPrefix(workchain, prefix)));
    if (!id) return [];
    if (prefix.startsWith(prefixOf(id))) return [{ id, prefix }];
    return [...cover(workchain, `${prefix}0`), ...cover(workchain, `${prefix}1`)];
  }
  const workchains = [...new Set(heads.map(({ workchain }) => workchain))].sort((a, b) => a - b);
  return workchains.flatMap((workchain) => cover(workchain, ''));
}
