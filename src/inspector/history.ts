import { setImmediate } from 'node:timers/promises';
import { seqnoOfKey } from '../../machines/events';
import { type Checkpoint, Fold, type JournalEntry } from '../journal/fold';
import { Timeline } from './timeline';

const EVENTS_PER_CHECKPOINT = 400;
/** Folding lets the host's other work in after this many events. */
const EVENTS_PER_TURN = 64;

/** A stretch of events, indexed so that any moment in it is a short replay away. */
export class History {
  readonly timeline = new Timeline();
  private readonly entries: JournalEntry[] = [];
  private readonly checkpoints: Checkpoint[];
  private readonly head: Fold;

  constructor(start: Checkpoint) {
    this.checkpoints = [start];
    this.head = new Fold(start);
  }

  get firstSeq(): number {
    return this.checkpoints[0].seq;
  }

  get lastSeq(): number {
    return this.head.seq;
  }

  /** Entries that it has already are passed over. */
  async extend(entries: readonly JournalEntry[]): Promise<void> {
    for (const entry of entries) {
      if (entry.seq <= this.lastSeq) continue;
      this.timeline.add(entry, this.head.step(entry));
      this.entries.push(entry);
      if (entry.seq % EVENTS_PER_CHECKPOINT === 0) this.checkpoints.push(this.head.checkpoint());
      if (entry.seq % EVENTS_PER_TURN === 0) await setImmediate();
    }
    this.head.ledger.removedKeys.clear();
  }

  /** Forgets the older events, and the older blocks of each shard. */
  keepNewest(events: number, blocksOfEachShard: number): void {
    const { ledger } = this.head;
    for (const { shard, known } of ledger.shards()) {
      const floor = known.nthGreatest(blocksOfEachShard)!;
      for (const { key } of ledger.ascending(shard)) {
        if (seqnoOfKey(key) >= floor) break;
        ledger.apply({ type: 'remove', keys: [key] });
      }
    }
    const first = this.checkpoints.findLastIndex(({ seq }) => seq <= this.lastSeq - events);
    if (first <= 0) return;
    this.entries.splice(0, this.checkpoints[first].seq - this.firstSeq);
    this.checkpoints.splice(0, first);
    this.timeline.dropBefore(this.firstSeq);
  }

  /** The event nearest to `seq` that it has. */
  nearest(seq: number): number {
    return Math.max(this.firstSeq, Math.min(seq, this.lastSeq));
  }

  /** The actors and the blocks after an event. The caller only reads it. */
  at(seq: number): Fold {
    if (seq === this.lastSeq) return this.head;
    const fold = new Fold(this.checkpoints.findLast((checkpoint) => checkpoint.seq <= seq)!);
    for (const entry of this.between(fold.seq, seq)) fold.step(entry);
    return fold;
  }

  /** The entries after `after`, up to and with `through`. */
  between(after: number, through: number): JournalEntry[] {
    return this.entries.slice(Math.max(0, after - this.firstSeq), through - this.firstSeq);
  }
}
