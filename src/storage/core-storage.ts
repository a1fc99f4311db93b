import { join } from 'node:path';
import type { Address } from '@ton/core';
import type { Observable } from 'rxjs';
import { blockOfKey } from '../../machines/events';
import { toAccountAddress } from '../chain/address';
import { type BlockId, formatBlockId, toBlockId } from '../chain/block-id';
import { formatShard, shardHolds } from '../chain/shard';
import { type StorageConfig, toSettings } from '../config/config';
import type { JournalEntry } from '../journal/fold';
import { byShardAndSeqno, idOf, kindOf, type StateKind } from '../journal/ledger';
import { formatLog } from '../journal/log-lines';
import { abortedError } from '../threads/control';
import { type BackupOptions, type BackupReport, backupStore } from './backup';
import { BlockConnectionStorage, BlockHandleStorage, type BlockRef, BlockStorage } from './block-handles';
import type { CellStats, ShardStateStoragePart } from './cells/cell-storage';
import type { WaitOptions } from './engine';
import { JOURNAL_DIR } from './folders';
import { applyFiles, type ApplyFilesOptions, type ApplyReport } from './follow/apply-files';
import { Collector, type GcOptions, type GcReport } from './gc/collector';
import { importStates } from './import/import-states';
import type { ImportedState } from './import/save-state';
import { closeRuntime, type OpenOptions, openRuntime } from './open';
import { nativePlatform, type Platform } from './platform';
import type { ProgressOptions } from './progress';
import { type AccountChange, accountChanges, type DiffOptions } from './reads/changes';
import { ShardState } from './reads/shard-state';
import { type RepairOptions, type RepairReport, repairStore } from './repair/repair';
import { type RepartitionOptions, type RepartitionReport, repartitionStore } from './repartition';
import type { Runtime } from './runtime';
import { saveBlock, type StoreHint } from './saves/save-block';
import { ShardStateStorage } from './shard-state-storage';
import type { Input, TempFileStorage } from './temp-files';
import { type VerifyReport, verifyStore } from './verify';

export interface ImportOptions extends ProgressOptions {
  /** A state file does not hold its block's hashes. By default they are read from a node's own file name. */
  blockId?: BlockId | string;
  /** In a node's folder, the masterchain block whose states to take. By default, the newest that is complete. */
  mcSeqno?: number;
}

export interface StateInfo {
  id: BlockId;
  /** The short form of `id`. */
  block: string;
  stateHash: string;
  kind: StateKind;
  pinned: boolean;
}

export interface StorageStats {
  splitDepth: number;
  main: CellStats;
  partitions: (CellStats & { shard: string; dir: string })[];
  journalBytes: number;
  blockBytes: number;
  /** The blocks whose interrupted imports have left cells, if there are any. */
  unfinishedImports?: string[];
}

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
  readonly #runtime: Runtime;
  readonly #collector: Collector;
  #closed: Promise<void> | undefined;

  private constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.#collector = new Collector(runtime);
    this.splitDepth = runtime.stores.splitDepth;
    this.parts = new Map(runtime.stores.parts.map((part) => [formatShard(part.shard), part]));
    this.shardStateStorage = new ShardStateStorage(runtime, this.#collector);
    this.blockHandleStorage = new BlockHandleStorage(runtime);
    this.blockStorage = new BlockStorage(runtime);
    this.blockConnectionStorage = new BlockConnectionStorage(runtime);
    this.tempFileStorage = runtime.temp;
    this.events = runtime.engine.events;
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
    return new CoreStorage(await openRuntime(toSettings(config), options, platform));
  }

  /** Changes the split depth of a store that is not open, and keeps every state. */
  static repartition(
    config: StorageConfig,
    splitDepth: number,
    options: RepartitionOptions = {},
  ): Promise<RepartitionReport> {
    return repartitionStore(config, splitDepth, options, nativePlatform);
  }

  /** Mends a damaged store that is not open. It drops only the states that it cannot rebuild. */
  static repair(config: StorageConfig, options: RepairOptions = {}): Promise<RepairReport> {
    return repairStore(config, options, nativePlatform);
  }

  /** @internal */
  get runtime(): Runtime {
    return this.#runtime;
  }

  /**
   * Stores one state from a path, bytes or a stream, or from the header and parts of a split one, in any order.
   * Aborting undoes the import. After a crash or `close`, the same call goes on from what was finished.
   */
  async importState(input: Input | readonly Input[], options: ImportOptions = {}): Promise<BlockId> {
    return (await this.#import(input, options, true))[0].id;
  }

  /** Stores every state in files and folders. From a node's folder it takes one set of states. */
  importStates(inputs: Input | readonly Input[], options: ImportOptions = {}): Promise<ImportedState[]> {
    return this.#import(inputs, options, false);
  }

  /**
   * Resolves once the block survives a crash. Calls may overlap, and take effect in their order. Leave `bytes`
   * unchanged until then. Aborting ends the wait, not the save.
   */
  async applyBlock(bytes: Uint8Array, options: StoreHint & WaitOptions = {}): Promise<BlockId> {
    const { engine } = this.#runtime;
    if (options.signal?.aborted) throw abortedError(options.signal.reason);
    const save = async (): Promise<BlockId> => {
      const { key, done } = await saveBlock(this.#runtime, bytes, options);
      const id = { ...idOf(engine.ledger.get(key)!) };
      await done;
      return id;
    };
    return engine.wait(save(), options.signal);
  }

  /** Applies block files, archives or folders of them, in chain order whatever the order given. */
  applyFiles(inputs: Input | readonly Input[], options: ApplyFilesOptions = {}): Promise<ApplyReport> {
    return applyFiles(this.#runtime, this.#collector, Array.isArray(inputs) ? inputs : [inputs], options);
  }

  /** The states that can be loaded, by shard and seqno. */
  states(): StateInfo[] {
    return this.#runtime.engine.ledger
      .stored()
      .sort(byShardAndSeqno)
      .map((record) => ({
        id: { ...idOf(record) },
        block: formatBlockId(idOf(record)),
        stateHash: record.state.stateHash,
        kind: kindOf(record),
        pinned: record.pinned ?? false,
      }));
  }

  /** The block of the newest stored state whose shard holds this address. */
  newestBlockFor(address: Address | string): BlockId | undefined {
    const { workchain, id } = toAccountAddress(address);
    const block = this.#runtime.index.newestOfEachShard().find((head) => shardHolds(head, workchain, id));
    return block && { ...block };
  }

  /** The state is safe from GC until it is released. */
  openState(block: BlockRef, options: WaitOptions = {}): Promise<ShardState> {
    return this.shardStateStorage.loadStateExt(block, options);
  }

  /** The accounts that differ between two states, in address order. The time follows their number. */
  async *diff(
    from: BlockRef | ShardState,
    to: BlockRef | ShardState,
    options: DiffOptions = {},
  ): AsyncGenerator<AccountChange> {
    using before = from instanceof ShardState ? undefined : await this.openState(from);
    using after = to instanceof ShardState ? undefined : await this.openState(to);
    yield* accountChanges(
      (before ?? (from as ShardState)).reader,
      (after ?? (to as ShardState)).reader,
      options,
    );
  }

  /** Removes old states, with their blocks, and says why each of the others stays. */
  gc(options: GcOptions): Promise<GcReport> {
    return this.#collector.collect(options);
  }

  /** Checks everything that is stored, and lists every fault. Saves and reads go on meanwhile. */
  verify(options: ProgressOptions = {}): Promise<VerifyReport> {
    return verifyStore(this.#runtime, options);
  }

  /** Copies the store into a new or empty folder, which then opens as a store. Saves and reads go on meanwhile. */
  backup(dir: string, options: BackupOptions = {}): Promise<BackupReport> {
    return backupStore(this.#runtime, dir, options);
  }

  async stats(): Promise<StorageStats> {
    const { stores, disk, settings, blockData, engine } = this.#runtime;
    engine.checkOpen();
    const partitions = stores.parts.map(async ({ shard, cellStorage }) => ({
      shard: formatShard(shard),
      dir: cellStorage.dir,
      ...(await cellStorage.stats()),
    }));
    const unfinished = engine.actors.coordinator.context.unfinishedImports.map(({ key }) => blockOfKey(key));
    return {
      splitDepth: this.splitDepth,
      partitions: await Promise.all(partitions),
      main: await stores.main.stats(),
      journalBytes: await disk.bytesIn(join(settings.rootDir, JOURNAL_DIR)),
      blockBytes: await disk.bytesIn(blockData.files.dir),
      ...(unfinished.length > 0 && { unfinishedImports: unfinished }),
    };
  }

  /** The journal as lines of JSON, from its oldest snapshot. `replayLog` takes them. */
  async eventLog(): Promise<string[]> {
    this.#runtime.engine.checkOpen();
    return formatLog(await this.#runtime.engine.journal.read());
  }

  /** Safe at any moment. Whatever still waits is rejected with `CLOSED`, and the next start finishes or undoes it. */
  close(): Promise<void> {
    return (this.#closed ??= closeRuntime(this.#runtime));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #import(
    inputs: Input | readonly Input[],
    { blockId, mcSeqno, signal, onProgress }: ImportOptions,
    expectsOne: boolean,
  ): Promise<ImportedState[]> {
    const statedId = blockId === undefined ? undefined : toBlockId(blockId);
    return importStates(this.#runtime, inputs, { statedId, mcSeqno, expectsOne, signal, onProgress });
  }
}
