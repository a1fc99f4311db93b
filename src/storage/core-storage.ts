import { setImmediate } from 'node:timers/promises';
import type { Address } from '@ton/core';
import type { Observable } from 'rxjs';
import { blockOfKey } from '../../machines/events';
import { formatAddress, toAccountAddress } from '../chain/address';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { toMoment } from '../chain/moment';
import { formatShard, shardHolds } from '../chain/shard';
import { type StorageConfig, toSettings } from '../config/config';
import { nativePlatform, type Platform } from '../engine/platform';
import { type ApplyFilesOptions, type ApplyReport } from '../follow/follower';
import type { GcOptions, GcReport } from '../gc/collector';
import { KEEP } from '../support/span';
import type { ImportedState } from '../import/save-state';
import type { Input, TempFileStorage } from '../input/temp-files';
import { idOf, kindOf } from '../journal/block-record';
import type { JournalEntry } from '../journal/fold';
import { formatLog } from '../journal/log-lines';
import { closeStore, type OpenOptions, openStore } from '../lifecycle/open';
import type { Components } from '../lifecycle/wiring';
import { chainChanges } from '../load/chain-changes';
import { type AccountChange, accountChanges, type DiffOptions } from '../load/changes';
import type { LoadHint } from '../load/state-loader';
import { type BackupOptions, type BackupReport, backupStore } from '../maintenance/backup';
import { copyStore } from '../maintenance/copy';
import { type RepairOptions, type RepairReport, repairStore } from '../maintenance/repair/repair';
import {
  type RepartitionOptions,
  type RepartitionReport,
  repartitionStore,
} from '../maintenance/repartition';
import { type VerifyReport, verifyStore } from '../maintenance/verify';
import { listenForAskers } from '../owner/listener';
import type { StoreHint } from '../save/block-saver';
import type { ChainStep, SubscribeOptions, SubscriberInfo } from '../subscribe/subscriptions';
import * as args from '../support/arguments';
import type { WaitOptions } from '../support/control';
import { closedError } from '../support/errors';
import { toHash } from '../support/hash-text';
import { PROGRESS_RULES, type ProgressOptions } from '../support/progress';
import type { Syncs } from '../sync/syncs';
import { buildIndex, type IndexReport } from '../transactions/build';
import type { Transaction, TransactionsOptions } from '../transactions/reader';
import type { ShardStateStoragePart } from '../workers/cell-storage';
import {
  BlockConnectionStorage,
  BlockHandle,
  BlockHandleStorage,
  type BlockRef,
  BlockStorage,
  idOfRef,
} from './block-handles';
import { ChainState } from './chain-state';
import { lastTransaction } from './last-transaction';
import { answerQuery } from './queries/queries';
import { ShardState } from './shard-state';
import { HINT_RULES, LOAD_RULES, ShardStateStorage } from './shard-state-storage';
import type { StateInfo, StorageStats } from './store-info';
import { type StoreView, storeViewOf } from './store-view';

export interface ImportOptions extends ProgressOptions {
  /** A state file does not hold its block's hashes. By default they are read from a node's own file name. */
  blockId?: BlockId | string;
  /** In a node's folder, the masterchain block whose states to take. By default, the newest that is complete. */
  mcSeqno?: number;
}

/** A masterchain block, its seqno, or a time. Text may be any of the three. */
export type When = BlockRef | number | Date;

const SUBSCRIBER_NAME: args.Rule = {
  expected: 'text of 1 to 200 characters',
  accepts: (value) => typeof value === 'string' && value.length > 0 && value.length <= 200,
};
const OPEN_RULES: args.Rules<OpenOptions> = {
  create: args.FLAG,
  logger: args.LOGGER,
  inspect: args.OBSERVER,
  readOnly: args.BOOLEAN,
  standby: args.BOOLEAN,
  signal: args.SIGNAL,
};
const REPARTITION_RULES: args.Rules<RepartitionOptions> = { ...PROGRESS_RULES, logger: args.LOGGER };
const REPAIR_RULES: args.Rules<RepairOptions> = {
  from: args.PATHS,
  dryRun: args.BOOLEAN,
  assumeLost: args.BOOLEAN,
  logger: args.LOGGER,
  signal: args.SIGNAL,
};
const IMPORT_RULES: args.Rules<ImportOptions> = {
  blockId: args.BLOCK,
  mcSeqno: args.OPTIONAL_COUNT,
  ...PROGRESS_RULES,
};
const APPLY_BLOCK_RULES: args.Rules<StoreHint & WaitOptions> = { ...HINT_RULES, signal: args.SIGNAL };
const APPLY_FILES_RULES: args.Rules<ApplyFilesOptions & Pick<GcOptions, 'dryRun'>> = {
  keep: KEEP,
  onBlock: args.CALLBACK,
  network: args.NETWORK,
  checkSignatures: args.FLAG,
  ...PROGRESS_RULES,
  dryRun: args.NO_DRY_RUN,
};
const GC_RULES: args.Rules<GcOptions> = {
  keep: KEEP,
  mcSeqno: args.COUNT,
  dryRun: args.BOOLEAN,
  compact: args.BOOLEAN,
  listKept: args.BOOLEAN,
  signal: args.SIGNAL,
};
const TRANSACTIONS_RULES: args.Rules<TransactionsOptions> = {
  lt: args.LOGICAL_TIME,
  hash: args.HASH,
  toLt: args.LOGICAL_TIME,
  limit: args.OPTIONAL_COUNT,
};

/** A store: its databases, its worker threads and its actors. */
export class CoreStorage implements AsyncDisposable {
  readonly splitDepth: number;
  /** By shard, such as `0:a000000000000000`. Empty at split depth 0. */
  readonly parts: ReadonlyMap<string, ShardStateStoragePart>;
  readonly shardStateStorage: ShardStateStorage;
  readonly blockHandleStorage: BlockHandleStorage;
  readonly blockStorage: BlockStorage;
  readonly blockConnectionStorage: BlockConnectionStorage;
  readonly tempFileStorage: TempFileStorage;
  /** Each event as it moves the machines. It completes when the store closes. */
  readonly events: Observable<JournalEntry>;
  /** @internal */
  readonly view: StoreView;
  readonly #store: Components;
  readonly #listener: Disposable | undefined;
  #closed: Promise<void> | undefined;

  private constructor(store: Components) {
    this.#store = store;
    this.splitDepth = store.databases.splitDepth;
    this.parts = new Map(store.databases.parts.map((part) => [formatShard(part.shard), part]));
    this.shardStateStorage = new ShardStateStorage(store);
    this.blockHandleStorage = new BlockHandleStorage(store);
    this.blockStorage = new BlockStorage(store);
    this.blockConnectionStorage = new BlockConnectionStorage(store);
    this.tempFileStorage = store.temp;
    this.events = store.engine.events;
    this.view = storeViewOf(store.engine, store.index, store.chain, store.syncs);
    this.#listener = store.platform.isShared
      ? listenForAskers(store.settings.rootDir, (...question) => answerQuery(this, ...question))
      : undefined;
  }

  /** @internal */
  static syncsOf(storage: CoreStorage): Syncs {
    return storage.#store.syncs;
  }

  /** Opens a store, or creates it, and finishes or undoes whatever a crash left. */
  static open(config: StorageConfig, options: OpenOptions = {}): Promise<CoreStorage> {
    return CoreStorage.openOn(nativePlatform, config, options);
  }

  /** @internal */
  static async openOn(
    platform: Platform,
    config: StorageConfig,
    options: OpenOptions = {},
  ): Promise<CoreStorage> {
    const checked = args.checkOptions('open', options, OPEN_RULES);
    return new CoreStorage(await openStore(toSettings(config), checked, platform));
  }

  /** Changes the split depth of a store that is not open, and keeps every state. */
  static async repartition(
    config: StorageConfig,
    splitDepth: number,
    options: RepartitionOptions = {},
  ): Promise<RepartitionReport> {
    const checked = args.checkStrictOptions('repartition', options, REPARTITION_RULES);
    return repartitionStore(config, splitDepth, checked, nativePlatform);
  }

  /** Mends a damaged store that is not open. It drops only the states that it cannot rebuild. */
  static async repair(config: StorageConfig, options: RepairOptions = {}): Promise<RepairReport> {
    return repairStore(config, args.checkStrictOptions('repair', options, REPAIR_RULES), nativePlatform);
  }

  /**
   * Stores one state from a path, bytes or a stream, or from the header and parts of a split one, in any order.
   * Aborting undoes the import. After a crash or `close`, the same call goes on from what was finished.
   */
  async importState(input: Input | readonly Input[], options: ImportOptions = {}): Promise<BlockId> {
    return (await this.#import('importState', input, options))[0].id;
  }

  /** Stores every state in files and folders. From a node's folder it takes one set of states. */
  importStates(inputs: Input | readonly Input[], options: ImportOptions = {}): Promise<ImportedState[]> {
    return this.#import('importStates', inputs, options);
  }

  /**
   * Resolves once the block survives a crash. Calls may overlap, and take effect in their order. Leave `bytes`
   * unchanged until then. Aborting ends the wait, not the save.
   */
  async applyBlock(bytes: Uint8Array, options: StoreHint & WaitOptions = {}): Promise<BlockId> {
    const { engine } = this.#store;
    args.check('applyBlock', 'the block', bytes, args.BYTES);
    const checked = args.checkOptions('applyBlock', args.unlessIndex(options), APPLY_BLOCK_RULES);
    const save = async (): Promise<BlockId> => {
      const { key, done } = await this.#store.blockSaver.save(bytes, checked);
      const id = { ...idOf(engine.ledger.get(key)!) };
      await done;
      return id;
    };
    return engine.wait(save(), checked.signal);
  }

  /** Applies block files, archives or folders of them, in chain order whatever the order given. */
  async applyFiles(inputs: Input | readonly Input[], options: ApplyFilesOptions = {}): Promise<ApplyReport> {
    const list = args.checkInputs<Input>('applyFiles', inputs);
    const { onBlock, ...checked } = args.checkOptions<ApplyFilesOptions>(
      'applyFiles',
      options,
      APPLY_FILES_RULES,
    );
    return this.#store.follower.applyFiles(list, {
      ...checked,
      onProgress: checked.onProgress?.bind(options),
      onBlock: onBlock && ((block, prev) => this.#untilClosed(onBlock.call(options, block, prev))),
    });
  }

  /** The states that can be loaded, by shard and seqno. */
  states(): StateInfo[] {
    return this.#store.engine.ledger.stored().map((record) => ({
      id: { ...idOf(record) },
      block: formatBlockId(idOf(record)),
      stateHash: record.state.stateHash,
      kind: kindOf(record),
      pinned: record.pinned ?? false,
      ...(record.verdict && record.verdict !== 'live' && { offChain: record.verdict }),
      ...(record.isPartial && { partial: true }),
    }));
  }

  /** The block of the newest stored state whose shard holds this address. */
  newestBlockFor(address: Address | string): BlockId | undefined {
    const { workchain, id } = toAccountAddress(address);
    const block = this.#store.index.newestOfEachShard().find((head) => shardHolds(head, workchain, id));
    return block && { ...block };
  }

  /** The state is safe from GC until it is released. */
  async openState(block: BlockRef, options: WaitOptions = {}): Promise<ShardState> {
    return this.shardStateStorage.loadStateExt(
      block,
      args.checkOptions<LoadHint>('openState', args.unlessIndex(options), LOAD_RULES),
    );
  }

  /** Every workchain at one masterchain block. By default, that is the newest whose shard states are all stored. */
  async openChain(when?: When, options: WaitOptions = {}): Promise<ChainState> {
    const { signal } = args.checkOptions('openChain', args.unlessIndex(options), { signal: args.SIGNAL });
    const given = when instanceof BlockHandle ? when.id : when;
    const moment = given === undefined || given === null ? undefined : toMoment(given);
    return new ChainState(await this.#store.chainLoader.open(moment, signal));
  }

  /** The accounts that differ between two states or two chains, in address order. The time follows their number. */
  async *diff(
    from: BlockRef | ShardState | ChainState,
    to: BlockRef | ShardState | ChainState,
    options: DiffOptions = {},
  ): AsyncGenerator<AccountChange> {
    const checked = args.checkOptions('diff', options, { commonRange: args.FLAG });
    if (from instanceof ChainState && to instanceof ChainState) {
      return yield* chainChanges(ChainState.readerOf(from), ChainState.readerOf(to));
    }
    if (from instanceof ChainState || to instanceof ChainState) {
      throw args.badArgument(
        'diff',
        'a chain can be compared only with another chain. Open both with openChain.',
      );
    }
    using before = from instanceof ShardState ? undefined : await this.openState(from);
    using after = to instanceof ShardState ? undefined : await this.openState(to);
    yield* accountChanges(
      ShardState.readerOf(before ?? (from as ShardState)),
      ShardState.readerOf(after ?? (to as ShardState)),
      checked,
    );
  }

  /** An account's transactions from the index, newest first. Where its history ends, it gives what it has found. */
  async transactions(address: Address | string, options: TransactionsOptions = {}): Promise<Transaction[]> {
    const rawAddress = formatAddress(toAccountAddress(address));
    const { hash, ...checked } = args.checkOptions(
      'transactions',
      args.unlessIndex(options),
      TRANSACTIONS_RULES,
    );
    if (hash !== undefined && checked.lt === undefined) {
      throw args.badArgument(
        'transactions',
        'hash needs lt, because transactions are found by logical time.',
      );
    }
    return this.#store.transactionReader.ofAccount(rawAddress, { ...checked, hash: toHash(hash) }, () =>
      lastTransaction(this, rawAddress),
    );
  }

  /** The transactions of a block whose data is kept, by account and then by logical time. It needs no index. */
  async blockTransactions(block: BlockRef): Promise<Transaction[]> {
    return this.#store.transactionReader.ofBlock(idOfRef(block));
  }

  /** Adds the kept blocks that the transaction index lacks. After an interruption, the same call goes on. */
  async indexTransactions(options: ProgressOptions = {}): Promise<IndexReport> {
    return buildIndex(this.#store, args.checkOptions('indexTransactions', options, PROGRESS_RULES));
  }

  /**
   * The steps of the chain, from where this name left off, or from the oldest kept state. A step comes again after a
   * restart until it is acknowledged, and GC keeps its states. The loop ends when the store closes.
   */
  subscribe(name: string, options: SubscribeOptions = {}): AsyncIterableIterator<ChainStep> {
    args.check('subscribe', 'the name', name, SUBSCRIBER_NAME);
    const checked = args.checkOptions('subscribe', options, { follow: args.BOOLEAN, signal: args.SIGNAL });
    return this.#store.subscriptions.subscribe(name, checked);
  }

  subscribers(): SubscriberInfo[] {
    return this.#store.subscriptions.list();
  }

  /** Lets GC have what was kept for this subscriber. Resolves with false if there is none of this name. */
  async dropSubscriber(name: string): Promise<boolean> {
    args.check('dropSubscriber', 'the name', name, SUBSCRIBER_NAME);
    return this.#store.subscriptions.drop(name);
  }

  /** Removes old states, with their blocks, and says why each of the others stays. */
  async gc(options: GcOptions): Promise<GcReport> {
    return this.#store.collector.collect(args.checkStrictOptions('gc', options, GC_RULES));
  }

  /** Checks everything that is stored, and lists every fault. Saves and reads go on meanwhile. */
  async verify(options: ProgressOptions = {}): Promise<VerifyReport> {
    return verifyStore(this.#store, args.checkOptions('verify', options, PROGRESS_RULES));
  }

  /** Copies the store into a new or empty folder, which then opens as a store. Saves and reads go on meanwhile. */
  async backup(dir: string, options: BackupOptions = {}): Promise<BackupReport> {
    args.check('backup', 'the folder', dir, args.PATH);
    return backupStore(this.#store, dir, args.checkOptions('backup', options, PROGRESS_RULES));
  }

  /** Like `backup`, to wherever a configuration names: a folder, or an empty schema on PostgreSQL. */
  async copy(to: StorageConfig, options: BackupOptions = {}): Promise<BackupReport> {
    return copyStore(this.#store, toSettings(to), args.checkOptions('copy', options, PROGRESS_RULES));
  }

  async stats(): Promise<StorageStats> {
    const { databases, diskUsage, engine } = this.#store;
    engine.checkOpen();
    const partitions = databases.parts.map(async ({ shard, cellStorage }) => ({
      shard: formatShard(shard),
      dir: cellStorage.dir,
      ...(await cellStorage.stats()),
    }));
    const unfinished = engine.actors.coordinator.context.unfinishedImports.map(({ key }) => blockOfKey(key));
    return {
      splitDepth: this.splitDepth,
      partitions: await Promise.all(partitions),
      main: await databases.main.stats(),
      journalBytes: await diskUsage.journal(),
      blockBytes: await diskUsage.blockFiles(),
      ...(unfinished.length > 0 && { unfinishedImports: unfinished }),
    };
  }

  /** The journal as lines of JSON, from its oldest snapshot. `replayLog` takes them. */
  async eventLog(): Promise<string[]> {
    this.#store.engine.checkOpen();
    return formatLog(await this.#store.engine.journal.read());
  }

  /** Safe at any moment. Whatever still waits is rejected with `CLOSED`, and the next start finishes or undoes it. */
  close(): Promise<void> {
    if (!this.#closed) this.#listener?.[Symbol.dispose]();
    return (this.#closed ??= closeStore(this.#store));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #import(
    call: 'importState' | 'importStates',
    inputs: Input | readonly Input[],
    options: ImportOptions,
  ): Promise<ImportedState[]> {
    const list = args.checkInputs<Input>(call, inputs);
    const { blockId, ...checked } = args.checkOptions(call, args.unlessIndex(options), IMPORT_RULES);
    const statedId = blockId === undefined ? undefined : idOfRef(blockId);
    return this.#store.importer.import(list, { statedId, expectsOne: call === 'importState', ...checked });
  }

  /** Waits for a callback, but not past the end of `close`. A callback that itself awaits `close` gets to return. */
  async #untilClosed(result: void | Promise<void>): Promise<void> {
    const { engine } = this.#store;
    const returned = Promise.resolve(result);
    try {
      await engine.wait(returned);
    } catch (error) {
      if (!engine.isClosing) throw error;
      const closed = this.close().then(() => setImmediate());
      await Promise.race([returned, closed.then(() => Promise.reject(closedError()))]);
    }
  }
}
