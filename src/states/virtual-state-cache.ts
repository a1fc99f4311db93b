import { blockOfKey } from '../../machines/events';
import type { BlockData } from '../blocks/block-data';
import { type BlockIndex, stateNotFound } from '../blocks/block-index';
import type { Engine } from '../engine/engine';
import { isDirect } from '../journal/block-record';
import { about, damage, hasCode, MissingTree, ShardkeepError } from '../support/errors';
import { Holds } from '../support/holds';
import type { Databases } from '../workers/databases';
import type { Decoder, SharedTable } from '../workers/decoder';
import { applyTable, type Drafted } from './apply-table';

/** Gives the table of a state that has to be applied again, or undefined to have it read from the block store. */
export type TableProvider = (key: string) => Promise<SharedTable | undefined> | SharedTable | undefined;

/** The cache has room for two runs of virtual states at the threshold, and never for fewer cells than this. */
const MIN_CACHED_CELLS = 200_000;
const MAX_REBUILDS = 8;
/** A draft takes at least one chunk of memory in each database, which holds about this many cells. */
const MIN_CELLS_PER_PART = 128;

/**
 * Keeps virtual states in the workers' memory. Their drafts are a cache, bounded in cells: one that was evicted,
 * or lost with a database or a worker, is applied again from the nearest direct state.
 */
export class VirtualStateCache {
  /** Tables of saves under way, which the block store may not have yet. */
  pendingTables: TableProvider = () => undefined;
  /** Least recently used first. */
  private readonly cached = new Map<string, Drafted>();
  private readonly building = new Map<string, Promise<Drafted>>();
  private readonly inUse = new Holds();
  private readonly maxCells: number;
  /** What the cached drafts take together. */
  private cells = 0;

  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly databases: Databases,
    private readonly decoder: Decoder,
    private readonly blockData: BlockData,
    maxNewCells: number,
  ) {
    this.maxCells = Math.max(MIN_CACHED_CELLS, 2 * maxNewCells);
  }

  /** Runs an operation on states that must be readable in the workers. It may run more than once. */
  async use<T>(keys: readonly string[], operation: () => Promise<T>, tables?: TableProvider): Promise<T> {
    for (let rebuilds = 0; ;) {
      const chain = this.chainOf(keys);
      using _hold = this.inUse.hold(chain);
      try {
        for (const key of chain) await this.ensure(key, tables);
        return await operation();
      } catch (error) {
        // A state that turned direct meanwhile no longer needs what the chain was built from.
        if (hasCode(error, 'STATE_NOT_FOUND', 'DAMAGED') && this.chainOf(keys).length < chain.length) {
          continue;
        }
        if (!(error instanceof MissingTree)) throw error;
        this.recoverFrom(error, chain, ++rebuilds);
      }
    }
  }

  /** Applies a state that is not direct, unless it is in memory. */
  draft(key: string, tables?: TableProvider): Promise<Drafted> {
    return this.use([key], () => this.ensure(key, tables), tables);
  }

  /** For a state that a group has drafted. */
  adopt(key: string, drafted: Drafted): void {
    this.unlist(key);
    this.cached.set(key, drafted);
    this.cells += costOf(drafted);
    this.evict();
  }

  /** Frees the drafts of these states. */
  forget(keys: readonly string[]): void {
    const dropped = keys.filter((key) => this.unlist(key));
    if (dropped.length === 0) return;
    // A database that cannot be reached has lost its drafts anyway.
    for (const storage of this.databases.all) void storage.call('dropDrafts', dropped).catch(() => {});
  }

  /** A commit has replaced the state's drafts by markers. */
  committed(key: string): void {
    this.unlist(key);
  }

  /** Also frees what a save drafted in some databases before it failed in another. */
  discard(key: string): void {
    if (!this.cached.has(key)) this.cached.set(key, { parts: [], newCells: 0 });
    this.forget([key]);
  }

  private chainOf(keys: readonly string[]): string[] {
    const { ledger } = this.engine;
    return keys.every((key) => isDirect(ledger.get(key)))
      ? []
      : this.index.closure(keys).filter((key) => !isDirect(ledger.get(key)));
  }

  private recoverFrom(error: MissingTree, chain: readonly string[], rebuilds: number): void {
    if (isDirect(this.engine.ledger.get(error.key))) {
      throw damage(`Block ${blockOfKey(error.key)}`, error.message.replace(/\.$/, ''), error);
    }
    if (!chain.includes(error.key)) throw stateNotFound(blockOfKey(error.key));
    if (rebuilds > MAX_REBUILDS) {
      throw new ShardkeepError(
        'UNAVAILABLE',
        `The state of block ${blockOfKey(error.key)} keeps getting lost from memory.`,
        error,
      );
    }
    for (const key of chain) this.unlist(key);
  }

  private async ensure(key: string, tables: TableProvider | undefined): Promise<Drafted> {
    const drafted = this.cached.get(key);
    if (drafted) {
      this.cached.delete(key);
      this.cached.set(key, drafted);
      return drafted;
    }
    if (!this.building.has(key)) {
      this.building.set(
        key,
        this.build(key, tables).finally(() => this.building.delete(key)),
      );
    }
    return this.building.get(key)!;
  }

  private async build(key: string, tables: TableProvider | undefined): Promise<Drafted> {
    const bases = this.index.rebuiltFrom(key);
    using table = (await this.pendingTables(key)) ?? (await tables?.(key)) ?? (await this.storedTable(key));
    const stateHash = this.index.stateHashOf(key);
    if (stateHash === undefined) throw stateNotFound(blockOfKey(key));
    if (table.decoded.stateHash !== stateHash) {
      throw new ShardkeepError(
        'BAD_UPDATE',
        `The update for block ${blockOfKey(key)} leads to the state ${table.decoded.stateHash}, not ${stateHash}.`,
      );
    }
    const drafted = await applyTable(this.databases, key, table, bases);
    this.adopt(key, drafted);
    return drafted;
  }

  private async storedTable(key: string): Promise<SharedTable> {
    const record = this.engine.ledger.get(key);
    if (!record) throw stateNotFound(blockOfKey(key));
    try {
      return await this.decoder.decode(await this.blockData.read(record), record.data!.kind);
    } catch (error) {
      throw about(`Block ${blockOfKey(key)}`, error);
    }
  }

  /** Takes a draft off the list, and returns whether it was there. */
  private unlist(key: string): boolean {
    const drafted = this.cached.get(key);
    if (drafted) this.cells -= costOf(drafted);
    return this.cached.delete(key);
  }

  private evict(): void {
    let excess = this.cells - this.maxCells;
    const evicted: string[] = [];
    for (const [key, drafted] of this.cached) {
      if (excess <= 0) break;
      if (this.inUse.has(key)) continue;
      evicted.push(key);
      excess -= costOf(drafted);
    }
    this.forget(evicted);
  }
}

function costOf({ newCells, parts }: Drafted): number {
  return newCells + MIN_CELLS_PER_PART * parts.length;
}
