// Where the records of blocks are kept. In a store they are rows of the journal, behind a bounded cache:
//
//   at/<workchain>:<shard>/<seqno>  -> the records of the blocks at that place; forks make several
//   shards/<workchain>:<shard>      -> that shard's `ShardHistory`
//
// A replay has no rows. Its changes are never written, and so they all stay in memory.

import { parseShard } from '../chain/shard';
import { type Batch, numberedKey } from '../database/batch';
import type { BlockRecord } from './block-record';
import { ShardHistory, type ShardRow } from './shard-history';

export const RECORDS = 'at/';
export const SHARDS = 'shards/';

const MAX_CACHED = 2048;
const NONE: readonly BlockRecord[] = [];

/** Reads a row that must be there. */
export type ReadRow = (key: string) => Buffer;

export class BlockTable {
  /** By `WORKCHAIN:SHARD`. */
  readonly shards = new Map<string, ShardHistory>();
  /** These two are by short block id. The cache has the oldest first. */
  private readonly unwritten = new Map<string, readonly BlockRecord[]>();
  private readonly cached = new Map<string, readonly BlockRecord[]>();
  private readonly changedShards = new Set<string>();

  constructor(
    private readonly readRow?: ReadRow,
    shardRows: readonly [key: string, row: Buffer][] = [],
  ) {
    for (const [key, row] of shardRows) {
      const name = key.slice(SHARDS.length);
      this.shards.set(name, new ShardHistory(parseShard(name), JSON.parse(row.toString()) as ShardRow));
    }
  }

  /** A walk over all records passes `false`, so that it does not push out those that are in use. */
  at(block: string, isWorthCaching = true): readonly BlockRecord[] {
    const inMemory = this.unwritten.get(block) ?? this.cached.get(block);
    if (inMemory) return inMemory;
    const [shard, seqno] = split(block);
    if (!this.shards.get(shard)?.known.has(seqno)) return NONE;
    const records = JSON.parse(this.readRow!(rowKey(shard, seqno)).toString()) as BlockRecord[];
    if (isWorthCaching) this.remember(block, records);
    return records;
  }

  replace(block: string, records: readonly BlockRecord[]): void {
    const [shard, seqno] = split(block);
    const before = this.at(block);
    const history = this.shards.get(shard) ?? new ShardHistory(parseShard(shard));
    history.update(seqno, before, records);
    if (history.counts.records > 0) this.shards.set(shard, history);
    else this.shards.delete(shard);
    this.cached.delete(block);
    if (records.length > 0 || this.readRow) this.unwritten.set(block, records);
    else this.unwritten.delete(block);
    this.changedShards.add(shard);
  }

  /** Puts the changes in a batch. They stay in memory until the function that it returns says that they are written. */
  writeTo(batch: Batch): () => void {
    const changes = [...this.unwritten];
    for (const [block, records] of changes) {
      if (records.length > 0) batch.putJson(rowKey(...split(block)), records);
      else batch.delete(rowKey(...split(block)));
    }
    for (const shard of this.changedShards) {
      const history = this.shards.get(shard);
      if (history) batch.putJson(SHARDS + shard, history.toRow());
      else batch.delete(SHARDS + shard);
    }
    this.changedShards.clear();
    return () => {
      for (const [block, records] of changes) {
        if (this.unwritten.get(block) !== records) continue;
        this.unwritten.delete(block);
        if (records.length > 0) this.remember(block, records);
      }
    };
  }

  /** A small store's look-ups go on working after it is closed. */
  cacheAllIfFew(): void {
    const histories = [...this.shards];
    if (histories.reduce((sum, [, { counts }]) => sum + counts.records, 0) > MAX_CACHED) return;
    for (const [shard, { known }] of histories) {
      for (const [first, last] of known.runs) {
        for (let seqno = first; seqno <= last; seqno++) this.at(`${shard}:${seqno}`);
      }
    }
  }

  private remember(block: string, records: readonly BlockRecord[]): void {
    const { cached } = this;
    if (cached.set(block, records).size > MAX_CACHED) cached.delete(cached.keys().next().value!);
  }
}

function split(block: string): [shard: string, seqno: number] {
  const at = block.lastIndexOf(':');
  return [block.slice(0, at), Number(block.slice(at + 1))];
}

function rowKey(shard: string, seqno: number): string {
  return numberedKey(`${RECORDS}${shard}/`, seqno);
}
