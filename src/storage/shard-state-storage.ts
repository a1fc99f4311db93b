import type { Cell } from '@ton/core';
import { type BlockId, formatBlockId, formatFullBlockId, samePosition } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { idOf, isDirect, isStored } from '../journal/ledger';
import { type BlockRef, idOfRef } from './block-handles';
import { stateNotFound } from './block-index';
import type { CellStorage } from './cells/cell-storage';
import { optional } from './deferred';
import type { WaitOptions } from './engine';
import type { Collector, GcReport } from './gc/collector';
import { findEdge, masterchainRecord, type RecentBlocks } from './gc/recent-blocks';
import { importStates } from './import/import-states';
import type { ProgressOptions } from './progress';
import { type LoadHint, loadState } from './reads/load-state';
import { ShardState } from './reads/shard-state';
import { StorageCell } from './reads/storage-cell';
import type { Runtime } from './runtime';
import { checkedCount, type StoreHint } from './saves/save-block';
import type { SaveTicket } from './saves/save-jobs';
import { saveStateCells } from './saves/save-cells';
import {
  bocOf,
  type GetMerkleUpdate,
  type MerkleUpdateInput,
  providerOf,
  saveUpdate,
  updateIn,
} from './saves/save-update';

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

/** The operations that a node needs of its state storage. */
export class ShardStateStorage {
  /** The main database. */
  readonly cellStorage: CellStorage;
  /** `seqno` is the least masterchain seqno that an open state refers to, zerostates aside. */
  readonly minRefMcState: { readonly seqno: number | undefined };
  readonly #runtime: Runtime;
  readonly #collector: Collector;
  /** Stores that have begun and not ended, by full block id. */
  readonly #begun = new Map<string, { id: BlockId; ticket: Promise<SaveTicket>; pending: PendingStore }>();
  #metrics: ShardStateMetrics = { maxNewMcCellCount: 0, maxNewScCellCount: 0 };

  /** @internal */
  constructor(runtime: Runtime, collector: Collector) {
    this.#runtime = runtime;
    this.#collector = collector;
    this.cellStorage = runtime.stores.main;
    this.minRefMcState = {
      get seqno() {
        return runtime.mcReferences.members().sort((a, b) => a - b)[0];
      },
    };
    runtime.engine.events.subscribe(({ event }) => {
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
    const runtime = this.#runtime;
    const id = idOfRef(handle);
    const record = runtime.index.find(id);
    if (root instanceof StorageCell && isStored(record) && record.state.stateHash === root.hash) {
      // Its own block leads there without reading the tree.
      if (isDirect(record)) return false;
      const ticket = await saveUpdate(runtime, { id, prev: [], hint: { isTopBlock: true } }, () => undefined);
      await runtime.engine.wait(ticket.done);
      return true;
    }
    const { done, isWritten } = await saveStateCells(
      runtime,
      id,
      root instanceof StorageCell ? await root.toBoc() : bocOf(root),
    );
    await runtime.engine.wait(done);
    return isWritten;
  }

  /** Stores the state in a file, and returns its root hash. */
  async storeStateFile(block: BlockRef, path: string, options: ProgressOptions = {}): Promise<string> {
    return this.#import(block, path, options);
  }

  async storeStateBytes(block: BlockRef, boc: Uint8Array, options: ProgressOptions = {}): Promise<string> {
    return this.#import(block, boc, options);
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
    const runtime = this.#runtime;
    runtime.engine.checkOpen();
    const id = idOfRef(nextHandle);
    const name = formatFullBlockId(id);
    const joined = this.#begun.get(name);
    if (joined) return joined.pending;

    const save = {
      id,
      prev: [prevHandle].flat().map(idOfRef),
      hint: hint ?? {},
      tables: providerOf(runtime, getMerkleUpdate),
    };
    const update = async (): Promise<MerkleUpdateInput | undefined> => {
      const found = merkleUpdate ?? (await getMerkleUpdate?.({ ...id }));
      return found && updateIn(found);
    };
    const expectedHash = state ? hashOfState(state) : undefined;
    let ticket!: Promise<SaveTicket>;
    const done = optional(
      runtime.admission
        .begin(async () => {
          ticket = saveUpdate(runtime, save, update, expectedHash);
          await runtime.engine.wait((await ticket).done);
        })
        .finally(() => this.#begun.delete(name)),
    );

    const pending: PendingStore = {
      waitStoreOnly: (options) => runtime.engine.wait(done, options?.signal),
      async waitReload(options = {}) {
        await pending.waitStoreOnly(options);
        return loadState(runtime, id, options);
      },
    };
    this.#begun.set(name, { id, ticket, pending });
    return pending;
  }

  /** Resolves when a store that begins now would not have to queue. */
  ready(): Promise<void> {
    return this.#runtime.admission.ready();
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
    for (const begun of this.#begun.values()) {
      if (samePosition(begun.id, id)) {
        await this.#runtime.engine.wait(
          begun.ticket.catch(() => {}),
          hint.signal,
        );
      }
    }
    return loadState(this.#runtime, id, hint, getMerkleUpdate);
  }

  loadStateRootHash(block: BlockRef): string {
    const hash = this.loadStateRootHashOpt(block);
    if (hash === undefined) throw stateNotFound(formatBlockId(idOfRef(block)));
    return hash;
  }

  loadStateRootHashOpt(block: BlockRef): string | undefined {
    return this.#runtime.index.find(idOfRef(block))?.state?.stateHash;
  }

  /** Of a stored masterchain state. */
  loadMcBlockId(seqno: number): BlockId | undefined {
    const record = masterchainRecord(this.#runtime, seqno);
    return record && { ...idOf(record) };
  }

  /** The edge that `removeOutdatedStates` would use. Null if a block or a direct state is missing. */
  async computeRecentBlocks(mcSeqno: number): Promise<RecentBlocks | null> {
    checkedCount(mcSeqno);
    return (await findEdge(this.#runtime, mcSeqno)).blocks;
  }

  /** Removes the states below the edge, but for zerostates and those that are pinned or in use. */
  removeOutdatedStates(mcSeqno: number): Promise<GcReport> {
    return this.#collector.collect({ mcSeqno });
  }

  /** The most new cells in one masterchain store and in one shard store, since the last call. */
  metrics(): ShardStateMetrics {
    const metrics = this.#metrics;
    this.#metrics = { maxNewMcCellCount: 0, maxNewScCellCount: 0 };
    return metrics;
  }

  async #import(
    block: BlockRef,
    input: string | Uint8Array,
    { signal, onProgress }: ProgressOptions,
  ): Promise<string> {
    const request = { signal, onProgress, statedId: idOfRef(block), expectsOne: true };
    return (await importStates(this.#runtime, input, request))[0].stateHash;
  }
}

function hashOfState(state: ShardState | StorageCell | Cell): string {
  if (state instanceof ShardState) return state.stateHash;
  return state instanceof StorageCell ? state.hash : state.hash().toString('hex');
}
