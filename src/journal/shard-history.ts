import type { ShardIdent } from '../chain/shard';
import { type BlockRecord, isOnChain, isStored, kindOf } from './block-record';
import { type Run, SeqnoSet } from './seqno-set';

/** Older ones are collected when GC reaches their seqnos anyway. */
const MAX_ORPHAN_RUNS = 64;

type Counts = Record<'records' | 'direct' | 'virtual' | 'foreign', number>;

export interface ShardRow extends Counts {
  known: Run[];
  onChain: Run[];
  orphaned: Run[];
  undelivered: string[];
}

/** Which seqnos one shard has records for. With this in memory, the records themselves can stay on the disk. */
export class ShardHistory {
  /** The seqnos that have any record. */
  readonly known: SeqnoSet;
  /** Those that have a state which is, or may become, the chain's. */
  readonly onChain: SeqnoSet;
  /** The latest of those that have an orphan. */
  readonly orphaned: SeqnoSet;
  /** The keys of the blocks that `onBlock` has yet to be told of. */
  undelivered: string[];
  readonly counts: Counts;

  constructor(
    readonly shard: ShardIdent,
    row?: ShardRow,
  ) {
    const { known, onChain, orphaned, undelivered = [], ...counts } = row ?? {};
    [this.known, this.onChain, this.orphaned] = [known, onChain, orphaned].map((runs) => new SeqnoSet(runs));
    this.undelivered = undelivered;
    this.counts = { records: 0, direct: 0, virtual: 0, foreign: 0, ...counts };
  }

  /** Follows a change of the records at one seqno. */
  update(seqno: number, before: readonly BlockRecord[], after: readonly BlockRecord[]): void {
    for (const record of before) this.count(record, -1);
    for (const record of after) this.count(record, 1);
    this.known.set(seqno, after.length > 0);
    this.onChain.set(seqno, after.some(isOnChain));
    this.orphaned.set(
      seqno,
      after.some(({ verdict }) => verdict === 'orphan'),
    );
    if (this.orphaned.runs.length > MAX_ORPHAN_RUNS) this.orphaned.runs.shift();
  }

  toRow(): ShardRow {
    const { known, onChain, orphaned, undelivered, counts } = this;
    return { known: known.runs, onChain: onChain.runs, orphaned: orphaned.runs, undelivered, ...counts };
  }

  private count(record: BlockRecord, sign: 1 | -1): void {
    this.counts.records += sign;
    if (isStored(record)) this.counts[kindOf(record)] += sign;
    if (record.verdict === 'foreign') this.counts.foreign += sign;
    if (!record.isUndelivered) return;
    this.undelivered =
      sign > 0 ? [...this.undelivered, record.key] : this.undelivered.filter((key) => key !== record.key);
  }
}
