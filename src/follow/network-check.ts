import { parseBlockId } from '../chain/block-id';
import { MASTER_SHARD } from '../chain/shard';
import type { Engine } from '../engine/engine';
import type { NetworkConfig } from '../liteclient/network-config';
import { ShardkeepError } from '../support/errors';

/**
 * Refuses a global config of another network than the store's. A config has no global id, so a store with no masterchain
 * state passes here, and refuses the first foreign state that it is given.
 */
export function checkNetworkConfig({ actors, ledger }: Engine, { zerostate }: NetworkConfig): void {
  const proved = actors.coordinator.context.network;
  const known = [
    proved ? parseBlockId(proved.zerostate).rootHash : undefined,
    ledger.stateAt(MASTER_SHARD, zerostate.seqno)?.state.stateHash,
    // After a hard fork, Tycho has a zerostate with a later seqno, and its states still list the first one.
    zerostate.seqno === 0 ? ledger.heads(MASTER_SHARD).at(0)?.zerostate : undefined,
  ];
  const other = known.find((hash) => hash !== undefined && hash !== zerostate.rootHash);
  if (other === undefined) return;
  throw new ShardkeepError(
    'WRONG_NETWORK',
    `The global config's network began with the masterchain zerostate ${zerostate.rootHash}, and the store's with ${other}. Use that network's config, or another store.`,
  );
}
