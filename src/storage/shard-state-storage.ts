import type { Cell } from '@ton/core';
import { stateNotFound } from '../blocks/block-index';
import { type BlockId, formatBlockId, formatFullBlockId, samePosition } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import type { GcReport } from '../gc/collector';
import type { RecentBlocks } from '../gc/recent-blocks';
import { idOf, isDirect, isStored } from '../journal/block-record';
import type { Components } from '../lifecycle/wiring';
import { type LoadHint } from '../load/state-loader';
import { StorageCell } from '../load/storage-cell';
import type { StoreHint } from '../save/block-saver';
import type { SaveTicket } from '../save/save-jobs';
import { bocOf, type GetMerkleUpdate, type MerkleUpdateInput, updateIn } from '../save/update-saver';
import * as args from '../support/arguments';
import type { WaitOptions } from '../support/control';
import { PROGRESS_RULES, type ProgressOptions } from '../support/progress';
import { optional } from '../support/promises';
import type { CellStorage } from '../workers/cell-storage';
import { type BlockRef, idOfRef } from './block-handles';
import { ShardState } from './shard-state';

/** A store that has begun. Neither wait has to be called, and aborting one does not stop the store. */
export interface PendingStore {
  /** Resolves once the state survives a crash. */
  waitStoreOnly(options?: WaitOptions): Promise<void>;
  /** The same, and opens the state. The caller releases it. */
  waitReload(options?: WaitOptions): Promise<ShardState>;
}

export interface ShardStateMetrics {
  maxNewMcCellCount: number;
  maxNewScCellCount: number;
}

/** @internal */
export const HINT_RULES: args.Rules<StoreHint> = { isTopBlock: args.FLAG, refByMcSeqno: args.OPTIONAL_COUNT };
/** @internal */
export const LOAD_RULES: args.Rules<LoadHint> = { allowIgnoreDirect: args.FLAG, signal: args.SIGNAL };

type NodeTools = Pick<
  Components,
  | 'engine'
  | 'databases'
  | 'index'
  | 'leases'
  | 'saveQueue'
  | 'updateSaver'
  | 'stateSaver'
  | 'loader'
  | 'importer'
  | 'edges'
  | 'collector'
>;

/** The operations that a node needs of its state storage. */
export class ShardStateStorage {
  /** The main database. */
  readonly cellStorage: CellStorage;
  /** `seqno` is the least masterchain seqno that an open state refers to, zerostates aside. */
  readonly minRefMcState: { readonly seqno: number | undefined };
  readonly #tools: NodeTools;
  /** Stores that have begun and not ended, by full block id. */
  readonly #begun = new Map<string, { id: BlockId; ticket: Promise<SaveTicket>; pending: PendingStore }>();
  #metrics: ShardStateMetrics = { maxNewMcCellCount: 0, maxNewScCellCount: 0 };

  /** @internal */
  constructor(tools: NodeTools) {
    this.#tools = tools;
    this.cellStorage = tools.databases.main;
    this.minRefMcState = {
      get seqno() {
        return tools.leases.leastMcSeqno;
      },
    };
    tools.engine.events.subscribe(({ event }) => {
      if (event.type !== 'save.applied') return;
      const field = event.key.startsWith(`${MASTERCHAIN}:`) ? 'maxNewMcCellCount' : 'maxNewScCellCount';
      this.#metrics[field] = Math.max(this.#metrics[field], event.newCells);
    });
  }

  /** Stores a state directly. Returns false if it was direct already. */
  storeStateIgnoreCache(handle: BlockRef, state: ShardState | StorageCell | Cell): Promise<boolean> {
    return this.storeStateRootIgnoreCache(handle, state instanceof ShardState ? state.root : state);
  }

  /** Stores a state's root cell directly. What it shares with the shard's previous state is not written again. */
  async storeStateRootIgnoreCache(handle: BlockRef, root: StorageCell | Cell): Promise<boolean> {
    const tools = this.#tools;
    const id = idOfRef(handle);
    const record = tools.index.find(id);
    if (root instanceof StorageCell && isStored(record) && record.state.stateHash === root.hash) {
      // Its own block leads there without reading the tree.
      if (isDirect(record)) return false;
      const ticket = await tools.updateSaver.save(
        { id, prev: [], hint: { isTopBlock: true } },
        () => undefined,
      );
      await tools.engine.wait(ticket.done);
      return true;
    }
    const { done, isWritten } = await tools.stateSaver.saveCells(
      id,
      root instanceof StorageCell ? await root.toBoc() : bocOf(root),
    );
    await tools.engine.wait(done);
    return isWritten;
  }

  /** Stores the state in a file, and returns its root hash. */
  async storeStateFile(block: BlockRef, path: string, options: ProgressOptions = {}): Promise<string> {
    return this.#import('storeStateFile', block, path, options);
  }

  async storeStateBytes(block: BlockRef, boc: Uint8Array, options: ProgressOptions = {}): Promise<string> {
    return this.#import('storeStateBytes', block, boc, options);
  }

  /**
   * Begins to store the state after `nextHandle`, and returns at once. A second call for the block joins the first.
   * Without `merkleUpdate`, it comes from `getMerkleUpdate` or the block store. `state` is checked against the result.
   * Throws `BUSY` if the caller is far ahead: see `ready`.
   */
  beginStoreNextState(
    prevHandle: BlockRef | BlockRef[],
    nextHandle: BlockRef,
    merkleUpdate?: MerkleUpdateInput | null,
    state?: ShardState | StorageCell | Cell | null,
    hint?: StoreHint | null,
    getMerkleUpdate?: GetMerkleUpdate,
  ): PendingStore {
    const call = 'beginStoreNextState';
    const tools = this.#tools;
    tools.engine.checkOpen();
    const id = idOfRef(nextHandle);
    const given = args.checkOptional(call, 'merkleUpdate', merkleUpdate, args.UPDATE);
    const expectedHash = state ? hashOfState(state) : undefined;
    const checkedHint = args.checkOptions(call, hint, HINT_RULES);
    const getUpdate = this.#guarded(call, getMerkleUpdate);
    const name = formatFullBlockId(id);
    const joined = this.#begun.get(name);
    if (joined) return joined.pending;

    const save = {
      id,
      prev: [prevHandle].flat().map(idOfRef),
      hint: checkedHint,
      tables: tools.updateSaver.providerOf(getUpdate),
    };
    const update = async (): Promise<MerkleUpdateInput | undefined> => {
      const found = given ?? (await getUpdate?.({ ...id }));
      return found && updateIn(found);
    };
    let ticket!: Promise<SaveTicket>;
    const done = optional(
      tools.saveQueue
        .begin(async () => {
          ticket = tools.updateSaver.save(save, update, expectedHash);
          await tools.engine.wait((await ticket).done);
        })
        .finally(() => this.#begun.delete(name)),
    );

    const pending: PendingStore = {
      async waitStoreOnly(options) {
        const { signal } = args.checkOptions('waitStoreOnly', options, { signal: args.SIGNAL });
        await tools.engine.wait(done, signal);
      },
      async waitReload(options) {
        const checked = args.checkOptions<LoadHint>('waitReload', options, LOAD_RULES);
        await tools.engine.wait(done, checked.signal);
        return new ShardState(await tools.loader.open(id, checked));
      },
    };
    this.#begun.set(name, { id, ticket, pending });
    return pending;
  }

  /** Resolves when a store that begins now would not have to queue. */
  ready(): Promise<void> {
    return this.#tools.saveQueue.ready();
  }

  /** The caller releases the state. */
  loadState(block: BlockRef): Promise<ShardState> {
    return this.loadStateExt(block);
  }

  /** Joins a pending store. A state that is not stored is built, if its updates lie within one step of one that is. */
  async loadStateExt(
    block: BlockRef,
    hint: LoadHint = {},
    getMerkleUpdate?: GetMerkleUpdate,
  ): Promise<ShardState> {
    const id = idOfRef(block);
    const checked = args.checkOptions('loadStateExt', hint, LOAD_RULES);
    const getUpdate = this.#guarded('loadStateExt', getMerkleUpdate);
    for (const begun of this.#begun.values()) {
      if (samePosition(begun.id, id)) {
        await this.#tools.engine.wait(
          begun.ticket.catch(() => {}),
          checked.signal,
        );
      }
    }
    return new ShardState(await this.#tools.loader.open(id, checked, getUpdate));
  }

  loadStateRootHash(block: BlockRef): string {
    const hash = this.loadStateRootHashOpt(block);
    if (hash === undefined) throw stateNotFound(formatBlockId(idOfRef(block)));
    return hash;
  }

  loadStateRootHashOpt(block: BlockRef): string | undefined {
    return this.#tools.index.find(idOfRef(block))?.state?.stateHash;
  }

  /** Of a stored masterchain state. */
  loadMcBlockId(seqno: number): BlockId | undefined {
    args.check('loadMcBlockId', 'seqno', seqno, args.SOUGHT_SEQNO);
    const record = this.#tools.index.masterchainState(seqno);
    return record && { ...idOf(record) };
  }

  /** The edge that `removeOutdatedStates` would use. Null if a block or a direct state is missing. */
  async computeRecentBlocks(mcSeqno: number): Promise<RecentBlocks | null> {
    args.check('computeRecentBlocks', 'mcSeqno', mcSeqno, args.COUNT);
    return (await this.#tools.edges.find(mcSeqno)).blocks;
  }

  /** Removes the states below the edge, but for zerostates and those that are pinned or in use. */
  removeOutdatedStates(mcSeqno: number): Promise<GcReport>;
  async removeOutdatedStates(mcSeqno: number, options?: unknown): Promise<GcReport> {
    args.check('removeOutdatedStates', 'mcSeqno', mcSeqno, args.COUNT);
    // To pass over a `dryRun` or a `signal` would remove states that the caller meant to keep.
    if (args.unlessIndex(options) !== undefined) {
      throw args.badArgument(
        'removeOutdatedStates',
        'it takes no options. Use gc({mcSeqno, dryRun, signal}).',
      );
    }
    return this.#tools.collector.collect({ mcSeqno });
  }

  /** The most new cells in one masterchain store and in one shard store, since the last call. */
  metrics(): ShardStateMetrics {
    const metrics = this.#metrics;
    this.#metrics = { maxNewMcCellCount: 0, maxNewScCellCount: 0 };
    return metrics;
  }

  async #import(
    call: string,
    block: BlockRef,
    input: string | Uint8Array,
    options: ProgressOptions,
  ): Promise<string> {
    const inputs = args.checkInputs(call, input);
    const { signal, onProgress } = args.checkOptions(call, options, PROGRESS_RULES);
    const request = { signal, onProgress, statedId: idOfRef(block), expectsOne: true };
    return (await this.#tools.importer.import(inputs, request))[0].stateHash;
  }

  /** `close` waits for the saves that call it, so closing has to end the wait for its answer. */
  #guarded(call: string, given: GetMerkleUpdate | undefined): GetMerkleUpdate | undefined {
    const getUpdate = args.checkOptional(call, 'getMerkleUpdate', given, args.CALLBACK);
    if (!getUpdate) return undefined;
    return async (block) => {
      const found = await this.#tools.engine.wait(Promise.resolve(getUpdate(block)));
      return args.checkOptional('getMerkleUpdate', 'its result', found, args.UPDATE);
    };
  }
}

function hashOfState(state: ShardState | StorageCell | Cell): string {
  if (state instanceof ShardState) return state.stateHash;
  if (state instanceof StorageCell) return state.hash;
  args.check('beginStoreNextState', 'state', state, args.CELL);
  return state.hash().toString('hex');
}
