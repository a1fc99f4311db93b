import type { ActorSystem } from '../../machines/system';
import type { BlockIndex } from '../blocks/block-index';
import type { LiveChain } from '../blocks/live-chain';
import type { BlockId } from '../chain/block-id';
import type { Engine } from '../engine/engine';
import { checkNetworkConfig } from '../follow/network-check';
import type { EventLog } from '../journal/journal-rows';
import type { Ledger } from '../journal/ledger';
import type { NetworkConfig } from '../liteclient/network-config';
import type { SyncStatus } from '../sync/sync-status';
import type { Syncs } from '../sync/syncs';

/** All that the inspector, the server and the command line see of a store beyond its public objects. It changes nothing. */
export interface StoreView {
  /** Throws `CLOSED` once the store is closing. */
  checkOpen(): void;
  /** Throws `WRONG_NETWORK` if the store holds another network than the config's. */
  checkNetwork(config: NetworkConfig): void;
  readonly actors: Pick<ActorSystem, 'state' | 'coordinator' | 'save'>;
  readonly ledger: Pick<Ledger, 'get' | 'at' | 'all' | 'heads' | 'size' | 'count' | 'shards' | 'stateAt'>;
  readonly chain: Pick<LiveChain, 'masterAt' | 'topsOf' | 'newestComplete'>;
  /** Of the blocks from before its events, the log has only the newest few. */
  readJournal(blocksOfEachShard: number): Promise<EventLog>;
  newestOfEachShard(): BlockId[];
  /** Of the sync that runs, or else of the last one. */
  syncStatus(): SyncStatus | undefined;
}

export function storeViewOf(engine: Engine, index: BlockIndex, chain: LiveChain, syncs: Syncs): StoreView {
  return {
    checkOpen: () => engine.checkOpen(),
    checkNetwork: (config) => checkNetworkConfig(engine, config),
    actors: engine.actors,
    ledger: engine.ledger,
    chain,
    readJournal: (count) =>
      engine.journal.read(() =>
        engine.ledger
          .shards()
          .flatMap(({ shard, known }) => [...engine.ledger.ascending(shard, known.nthGreatest(count))]),
      ),
    newestOfEachShard: () => index.newestOfEachShard(),
    syncStatus: () => syncs.latest?.status,
  };
}
