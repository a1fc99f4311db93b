import type { BlockId } from '../../chain/block-id';
import type { Moment } from '../../chain/moment';
import type { GcOptions, GcReport } from '../../gc/collector';
import type { TempFileStorage } from '../../input/temp-files';
import type { AccountChange, DiffOptions } from '../../load/changes';
import type { BackupOptions, BackupReport } from '../../maintenance/backup';
import type { VerifyReport } from '../../maintenance/verify';
import type { SubscriberInfo } from '../../subscribe/subscriptions';
import type { WaitOptions } from '../../support/control';
import type { ProgressOptions } from '../../support/progress';
import type { Transaction, TransactionsOptions } from '../../transactions/reader';
import type { ChainState } from '../chain-state';
import type { ShardState } from '../shard-state';
import type { StateInfo, StorageStats } from '../store-info';
import type { StoreView } from '../store-view';

/** The members of `CoreStorage` that a query may use. None of them changes the store. */
export interface QueriedStore {
  readonly view: StoreView;
  readonly tempFileStorage: TempFileStorage;
  states(): StateInfo[];
  openState(block: BlockId, options?: WaitOptions): Promise<ShardState>;
  openChain(when?: Moment, options?: WaitOptions): Promise<ChainState>;
  diff(
    from: BlockId | ChainState,
    to: BlockId | ChainState,
    options?: DiffOptions,
  ): AsyncIterable<AccountChange>;
  transactions(address: string, options: TransactionsOptions): Promise<Transaction[]>;
  blockTransactions(block: BlockId): Promise<Transaction[]>;
  subscribers(): SubscriberInfo[];
  gc(options: GcOptions & { dryRun: true }): Promise<GcReport>;
  verify(options: ProgressOptions): Promise<VerifyReport>;
  backup(dir: string, options: BackupOptions): Promise<BackupReport>;
  stats(): Promise<StorageStats>;
  eventLog(): Promise<string[]>;
}
