/// <reference lib="esnext.disposable" preserve="true" />
/// <reference types="node" preserve="true" />

// The public surface. Every name here is kept working in later releases.

import './support/realm';

export { type BlockId, formatBlockId, parseBlockId } from './chain/block-id';
export { type ErrorCode, ShardkeepError } from './support/errors';
export { type Inspector, startInspector } from './inspector';
export { replayLog } from './journal/replay';
export { checkAccountProof } from './storage/check-proof';
export { CoreStorage } from './storage/core-storage';

export type { StoreEvent } from '../machines/events';
export type { AccountStatus } from './chain/account';
export type { ProvenAccount } from './chain/account-proof';
export type { ShardIdent } from './chain/shard';
export type { StorageConfig } from './config/config';
export type { JournalEntry } from './journal/fold';
export type { ReplayResult } from './journal/replay';
export type { BackupReport } from './maintenance/backup';
export type { BlockHandle, BlockRef } from './storage/block-handles';
export type { CellStorage, ShardStateStoragePart } from './workers/cell-storage';
export type { When } from './storage/core-storage';
export type { ApplyReport } from './follow/follower';
export type { GcOptions, GcReport } from './gc/collector';
export type { ImportedState } from './import/save-state';
export type { Logger } from './support/logger';
export type { OpenOptions } from './lifecycle/open';
export type { Account } from './load/account';
export type { AccountChange } from './load/changes';
export type { ChainProof } from './load/chain-proof';
export type { PreviousBlocks } from './load/previous-blocks';
export type { ChainState } from './storage/chain-state';
export type { ShardState } from './storage/shard-state';
export type { StorageCell } from './load/storage-cell';
export type { RepairOptions, RepairReport } from './maintenance/repair/repair';
export type { GetMerkleUpdate } from './save/update-saver';
export type { PendingStore, ShardStateStorage } from './storage/shard-state-storage';
export type { StateInfo, StorageStats } from './storage/store-info';
export type { VerifyReport } from './maintenance/verify';
export type { GetMethodOptions, GetMethodResult } from './vm/library-call';
export type { ChainStep, SubscriberInfo } from './subscribe/subscriptions';
export type { IndexReport } from './transactions/build';
export type { Transaction, TransactionsOptions } from './transactions/reader';
