// Where the records of blocks are kept. In a store they are rows of the journal, behind a bounded cache:
//
//   at/<workchain>:<shard>/<seqno>  -> the records of the blocks at that place; forks make several
//   shards/<workchain>:<shard>      -> that shard's `ShardHistory`
//
// A replay has no rows. Its changes are never written, and so they all stay in memory.

import { blockOfKey } from '../../machines/events';
import { parseShard } from '../chain/shard';
import { type Batch, numberedKey } from '../database/batch';
import type { Rows } from '../database/rows';
import type { BlockRecord } from './block-record';
import { ShardHistory, type ShardRow } from './shard-history';

export const RECORDS = 'at/';
export const SHARDS = 'shards/';

const MAX_CACHED = 2048;
const ROWS_PER_READ = 512;
const NEWEST_TO_PREFETCH = 3;
const NONE: readonly BlockRecord[] = [];

/** Reads rows that must be there. */
export type ReadRows = (keys: string[]) => Buffer[];
type ShardRows = readonly [key: string, row: Buffer][];

export class BlockTable {
  /** By `WORKCHAIN:SHARD`. */
  readonly shards = new Map<string, ShardHistory>();
  /** These two are by short block id. The cache has the oldest first. */
  private readonly unwritten = new Map<string, readonly BlockRecord[]>();
  private readonly cached = new Map<string, readonly BlockRecord[]>();
  /** The records of both by key, which is how most are asked for. */
  private readonly byKey = new Map<string, BlockRecord>();
  private readonly changedShards = new Set<string>();

  constructor(
    private readonly readRows?: ReadRows,
    shardRows: ShardRows = [],
  ) {
    for (const [name, history] of parseShards(shardRows)) this.shards.set(name, history);
  }

  get(key: string): BlockRecord | undefined {
    return this.byKey.get(key) ?? this.at(blockOfKey(key)).find((record) => record.key === key);
  }

  at(block: string): readonly BlockRecord[] {
    const inMemory = this.inMemory(block);
    if (inMemory) return inMemory;
    const [shard, seqno] = split(block);
    if (!this.shards.get(shard)?.known.has(seqno)) return NONE;
    const records = parseRecords(this.readRows!([rowKey(shard, seqno)])[0]);
    this.remember(block, records);
    return records;
  }

  /** All records of a shard, by seqno. They are not cached, so that they do not push out those that are in use. */
  *allOf(shard: string): Generator<BlockRecord> {
    for (const [first, last] of this.shards.get(shard)!.known.runs) {
      for (let from = first; from <= last; from += ROWS_PER_READ) {
        const blocks = Array.from(
          { length: Math.min(ROWS_PER_READ, last + 1 - from) },
          (_, nth) => `${shard}:${from + nth}`,
        );
        const keys = blocks.flatMap((block) => (this.inMemory(block) ? [] : rowKey(...split(block))));
        const rows = (keys.length > 0 ? this.readRows!(keys) : []).values();
        for (const block of blocks) yield* this.inMemory(block) ?? parseRecords(rows.next().value!);
      }
    }
  }

  /** For a reader. It fetches the newest records of later rows, so that most look-ups need not block. */
  async prepareReplacement(rows: Rows, shardRows: ShardRows): Promise<() => void> {
    const shards = parseShards(shardRows);
    const blocks = shards.flatMap(([name, { known }]) =>
      Array.from({ length: NEWEST_TO_PREFETCH }, (_, nth) => known.max! - nth)
        .filter((seqno) => known.has(seqno))
        .map((seqno) => `${name}:${seqno}`),
    );
    const newest = await rows.requireMany(blocks.map((block) => rowKey(...split(block))));
    return () => {
      this.shards.clear();
      this.cached.clear();
      this.byKey.clear();
      for (const [name, history] of shards) this.shards.set(name, history);
      blocks.forEach((block, nth) => this.remember(block, parseRecords(newest[nth])));
    };
  }

  replace(block: string, records: readonly BlockRecord[]): void {
    const [shard, seqno] = split(block);
    const before = this.at(block);
    const history = this.shards.get(shard) ?? new ShardHistory(parseShard(shard));
    history.update(seqno, before, records);
    if (history.counts.records > 0) this.shards.set(shard, history);
    else this.shards.delete(shard);
    this.cached.delete(block);
    for (const { key } of before) if (!records.some((record) => record.key === key)) this.byKey.delete(key);
    for (const record of records) this.byKey.set(record.key, record);
    if (records.length > 0 || this.readRows) this.unwritten.set(block, records);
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
    for (const [shard] of histories) {
      const byBlock = new Map<string, BlockRecord[]>();
      for (const record of this.allOf(shard)) {
        const block = blockOfKey(record.key);
        byBlock.set(block, [...(byBlock.get(block) ?? []), record]);
      }
      for (const [block, records] of byBlock) this.remember(block, records);
    }
  }

  private inMemory(block: string): readonly BlockRecord[] | undefined {
    return this.unwritten.get(block) ?? this.cached.get(block);
  }

  private remember(block: string, records: readonly BlockRecord[]): void {
    const { cached } = this;
    for (const record of records) this.byKey.set(record.key, record);
    if (cached.set(block, records).size <= MAX_CACHED) return;
    const [oldest, evicted] = cached.entries().next().value!;
    cached.delete(oldest);
    for (const { key } of evicted) this.byKey.delete(key);
  }
}

function parseShards(rows: ShardRows): [name: string, history: ShardHistory][] {
  return rows.map(([key, row]) => {
    const name = key.slice(SHARDS.length);
    return [name, new ShardHistory(parseShard(name), JSON.parse(row.toString()) as ShardRow)];
  });
}

function parseRecords(row: Buffer): BlockRecord[] {
  return JSON.parse(row.toString()) as BlockRecord[];
}

function split(block: string): [shard: string, seqno: number] {
  const at = block.lastIndexOf(':');
  return [block.slice(0, at), Number(block.slice(at + 1))];
}

function rowKey(shard: string, seqno: number): string {
  return numberedKey(`${RECORDS}${shard}/`, seqno);
}
