import type { ActorSystem } from '../../machines/system';
import type { BlockIndex } from '../blocks/block-index';
import type { BlockId } from '../chain/block-id';
import type { Engine } from '../engine/engine';
import type { EventLog } from '../journal/journal-rows';
import type { Ledger } from '../journal/ledger';
import type { SyncStatus } from '../sync/sync-status';
import type { Syncs } from '../sync/syncs';

/** All that the inspector and the command line see of a store beyond its public objects. It changes nothing. */
export interface StoreView {
  /** Throws `CLOSED` once the store is closing. */
  checkOpen(): void;
  readonly actors: Pick<ActorSystem, 'state' | 'coordinator' | 'save'>;
  readonly ledger: Pick<Ledger, 'get' | 'at' | 'all' | 'heads' | 'size' | 'count'>;
  /** Of the blocks from before its events, the log has only the newest few. */
  readJournal(blocksOfEachShard: number): Promise<EventLog>;
  newestOfEachShard(): BlockId[];
  /** Of the sync that runs, or else of the last one. */
  syncStatus(): SyncStatus | undefined;
}

export function storeViewOf(engine: Engine, index: BlockIndex, syncs: Syncs): StoreView {
  return {
    checkOpen: () => engine.checkOpen(),
    actors: engine.actors,
    ledger: engine.ledger,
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
