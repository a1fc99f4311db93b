import type { BlockId } from '../chain/block-id';
import type { BlockTransaction } from '../chain/block-transactions';
import type { Batch } from '../database/batch';
import type { Rows } from '../database/rows';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, isOffChain } from '../journal/block-record';
import { FORKS, type HardForks, isAbandoned, readForks } from './hard-forks';
import {
  type BlockFacts,
  BLOCKS,
  deleteBlock,
  type IndexedBlock,
  nameOf,
  PLACES,
  putBlock,
  readFacts,
  readPlaces,
  readTransaction,
} from './index-rows';

export interface Candidate {
  name: string;
  block: BlockId;
  transaction: BlockTransaction;
}

const NAMES_PER_READ = 64;

/** The index's rows, with the changes that wait for the journal's next batch. A read sees both, and needs no write. */
export class IndexTable {
  /** By name: a block to write, or the places of one to delete. */
  private readonly unwritten = new Map<string, IndexedBlock | string[]>();
  private knownForks: HardForks | undefined;
  private rowsOfForks: Rows | undefined;
  private haveForksChanged = false;

  constructor(private readonly engine: Engine) {}

  get forks(): HardForks {
    const { rows, isReadOnly } = this.engine.journal;
    // A reader's rows are a snapshot, and the next one may have a fork that its writer has seen since.
    if (isReadOnly && rows !== this.rowsOfForks) [this.knownForks, this.rowsOfForks] = [undefined, rows];
    return (this.knownForks ??= readForks(rows));
  }

  set forks(forks: HardForks) {
    [this.knownForks, this.haveForksChanged] = [forks, true];
    this.joinNextBatch();
  }

  add(name: string, block: IndexedBlock): void {
    this.unwritten.set(name, block);
    this.joinNextBatch();
  }

  /** Returns the number of rows that go. */
  remove(name: string): number {
    const change = this.unwritten.get(name);
    if (Array.isArray(change)) return 0;
    const places = change ? [...change.transactions.keys()] : readPlaces(this.engine.journal.rows, name);
    if (!places) return 0;
    this.unwritten.set(name, places);
    this.joinNextBatch();
    return 1 + 2 * places.length;
  }

  /** For records that GC is about to remove. Afterwards nothing would say which of them were orphans. */
  removeOrphans(records: readonly BlockRecord[]): void {
    for (const record of records) if (isOffChain(record)) this.remove(nameOf(record));
  }

  facts(name: string): BlockFacts | undefined {
    const change = this.unwritten.get(name);
    return Array.isArray(change) ? undefined : (change ?? readFacts(this.engine.journal.rows, name));
  }

  /** The block's id, unless it is off the chain. Its record decides for as long as there is one. */
  liveId(facts: BlockFacts): BlockId | undefined {
    const record = this.engine.ledger.at(facts.id).find(({ rootHash }) => rootHash === facts.id.rootHash);
    if (record) return isOffChain(record) ? undefined : idOf(record);
    return isAbandoned(this.forks, facts) ? undefined : facts.id;
  }

  /** What the chain has at one place. Forks that the masterchain has not decided make several. */
  async at(place: string): Promise<Candidate[]> {
    // These are listed first, because they may be written while the rows are being read.
    const names = new Set<string>();
    for (const [name, change] of this.unwritten) {
      if (!Array.isArray(change) && change.transactions.has(place)) names.add(name);
    }
    const prefix = `${PLACES}${place}/`;
    for (const [key] of await this.engine.journal.rows.rows(prefix)) names.add(key.slice(prefix.length));

    return [...names].flatMap((name) => {
      const facts = this.facts(name);
      const block = facts && this.liveId(facts);
      if (!block) return [];
      const unwritten = (this.unwritten.get(name) as IndexedBlock | undefined)?.transactions.get(place);
      return {
        name,
        block,
        transaction: unwritten ?? readTransaction(this.engine.journal.rows, name, place),
      };
    });
  }

  /** The names of the blocks from this one on, oldest first. Some may have been removed by the time they are given. */
  async *names(from = ''): AsyncGenerator<string> {
    const { engine } = this;
    for (let next = from; ;) {
      const unwritten = [...this.unwritten.keys()].filter((name) => name >= next);
      const keys = await engine.retryWhileUnavailable(() =>
        engine.journal.rows.keys(BLOCKS, BLOCKS + next, NAMES_PER_READ),
      );
      const all = new Set([...keys.map((key) => key.slice(BLOCKS.length)), ...unwritten]);
      const names = [...all].sort().slice(0, NAMES_PER_READ);
      yield* names;
      if (names.length < NAMES_PER_READ) return;
      next = `${names.at(-1)}\0`;
    }
  }

  async isEmpty(): Promise<boolean> {
    return (await this.names().next()).done === true;
  }

  private joinNextBatch(): void {
    this.engine.journal.addRows ??= (batch) => this.writeTo(batch);
  }

  private writeTo(batch: Batch): () => void {
    const changes = [...this.unwritten];
    for (const [name, change] of changes) {
      if (Array.isArray(change)) deleteBlock(batch, name, change);
      else putBlock(batch, name, change);
    }
    if (this.haveForksChanged) batch.putJson(FORKS, this.forks);
    this.haveForksChanged = false;
    return () => {
      for (const [name, change] of changes) {
        if (this.unwritten.get(name) === change) this.unwritten.delete(name);
      }
    };
  }
}
