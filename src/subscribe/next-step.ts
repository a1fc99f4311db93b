// Which block a subscriber gets next. A step is always the difference between two positions, so an indexer that
// applies each one ends with the chain's accounts, also across a gap or a hard fork.

import { seqnoOfKey, type SubscriberPosition } from '../../machines/events';
import type { LiveChain } from '../blocks/live-chain';
import { MASTER_SHARD, type ShardIdent } from '../chain/shard';
import { type BlockRecord, idOf, newestFirst, type StoredRecord } from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import { entriesIn, filledWith, movedTo } from './position';

export interface PlannedStep {
  block: BlockRecord;
  before: SubscriberPosition;
  after: SubscriberPosition;
}

export class StepPlanner {
  constructor(
    private readonly ledger: Ledger,
    private readonly chain: LiveChain,
  ) {}

  /** Undefined if the store has nothing new. */
  next(position: SubscriberPosition): PlannedStep | undefined {
    const before = this.withStartingPoints(position);
    const states = this.chain.masterFrom(0) ? this.nextMaster(before) : this.nextShardBlock(before);
    return states && { block: states[0], before, after: states.reduce(movedTo, before) };
  }

  /** A range that the subscriber has not met starts at its oldest state, or at the one that the masterchain names. */
  private withStartingPoints(position: SubscriberPosition): SubscriberPosition {
    const { ledger, chain } = this;
    const known = entriesIn(position, MASTER_SHARD).at(0);
    const master = known ? ledger.get(known.key) : chain.masterFrom(0);
    const named = master ? [master, ...this.storedTops(master)] : [];
    const oldest = ledger
      .shards()
      .flatMap(({ shard, onChain }) => ledger.stateAt(shard, onChain.atOrAbove(0)) ?? []);
    return [...named, ...oldest.sort(newestFirst).reverse()].reduce(filledWith, position);
  }

  /** The masterchain block, and the shard states that it names. */
  private nextMaster(position: SubscriberPosition): BlockRecord[] | undefined {
    const { ledger, chain } = this;
    for (
      let master = this.nextIn(MASTER_SHARD, position);
      master;
      master = chain.masterFrom(idOf(master).seqno + 1)
    ) {
      const missing = chain.missingTops(master);
      if (missing.length === 0) return [master, ...this.storedTops(master)];
      // A state that the store has gone past will not come. The next step has this one's changes too.
      const isPassed = missing.some((top) => ledger.heads(top).some((head) => idOf(head).seqno > top.seqno));
      if (!isPassed) return undefined;
    }
    return undefined;
  }

  /** Seqnos grow through splits and merges, so the lowest has all its parents behind it. */
  private nextShardBlock(position: SubscriberPosition): BlockRecord[] | undefined {
    const candidates = this.ledger.shards().flatMap(({ shard }) => this.nextIn(shard, position) ?? []);
    return candidates.length > 0 ? candidates.sort(newestFirst).slice(-1) : undefined;
  }

  private nextIn(shard: ShardIdent, position: SubscriberPosition): StoredRecord | undefined {
    const { ledger } = this;
    const { onChain } = ledger.history(shard)!;
    const seqnos = entriesIn(position, shard).map(({ key }) => {
      const { verdict, vertSeqno = 0 } = ledger.get(key) ?? {};
      // After a hard fork, the subscriber goes back to the first block of the new chain.
      const isAfterFork = (seqno: number): boolean =>
        (ledger.stateAt(shard, seqno)!.vertSeqno ?? 0) > vertSeqno;
      return (verdict === 'orphan' ? onChain.search(isAfterFork) : undefined) ?? seqnoOfKey(key) + 1;
    });
    return ledger.stateAt(shard, onChain.atOrAbove(Math.max(0, ...seqnos)));
  }

  private storedTops(master: BlockRecord): StoredRecord[] {
    return this.chain.topsOf(master).flatMap(({ record }) => record ?? []);
  }
}
