import { blockOfKey, seqnoOfKey, type Subscriber } from '../../machines/events';
import type { BlockIndex } from '../blocks/block-index';
import { blockIn } from '../chain/block-id';
import { parseShard, sameShard, type ShardIdent, shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { type BlockRecord, byShardAndSeqno, idOf, isOffChain } from '../journal/block-record';
import type { Leases } from '../states/leases';
import type { Floor, Policy } from './retention';

/** What one GC step removes: all that neither the policy nor any user of the store needs. It is made in one turn. */
export class GcPlan {
  /** By shard and seqno. */
  readonly doomed: BlockRecord[];
  /** The subscribers for whom it keeps more than the policy does. */
  readonly laggingSubscribers: string[] = [];
  private readonly floors: Floor[];
  /** The reasons that no policy overrides, by key. */
  private readonly held = new Map<string, string>();
  /** The bases of the virtual states that stay, where nothing else keeps them. */
  private readonly needed = new Map<string, string>();

  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    leases: Leases,
    private readonly policy: Policy,
  ) {
    this.floors = [...policy.floors];
    this.holdForUsers(leases);
    const doomed = new Map<string, BlockRecord>();
    for (const record of this.candidates()) if (!this.reasonToKeep(record)) doomed.set(record.key, record);
    this.rescueBases(doomed);
    this.doomed = [...doomed.values()].sort(byShardAndSeqno);
  }

  /** It reads every record, so it is made only on request. */
  listKept(): { block: string; reason: string }[] {
    const doomed = new Set(this.doomed.map(({ key }) => key));
    return this.engine.ledger
      .stored()
      .flatMap((record) =>
        doomed.has(record.key) ? [] : { block: blockOfKey(record.key), reason: this.reasonToKeep(record)! },
      );
  }

  private holdForUsers(leases: Leases): void {
    const { ledger, actors } = this.engine;
    for (const { context } of actors.state.saves) {
      this.hold(context.key, 'being saved');
      for (const base of context.bases) {
        this.hold(base, `the base of the unfinished save of ${blockOfKey(context.key)}`);
      }
    }
    const leased = leases.heldKeys;
    const basesOfLeased = new Set(leased.flatMap((key) => this.index.rebuiltFrom(key)));
    for (const key of leased) if (!basesOfLeased.has(key)) this.hold(key, 'in use');

    for (const subscriber of actors.coordinator.context.subscribers) this.holdForSubscriber(subscriber);

    // A policy that keeps nothing is a request to empty the store.
    for (const key of this.policy.floors.length > 0
      ? ledger.shards().flatMap(({ undelivered }) => undelivered)
      : []) {
      for (const one of [key, ...(ledger.get(key)!.state?.bases ?? [])]) {
        this.hold(one, 'not delivered to onBlock yet');
      }
    }
  }

  private holdForSubscriber({ name, position }: Subscriber): void {
    const { ledger } = this.engine;
    const reason = `not acknowledged by the subscriber ${JSON.stringify(name)}`;
    const oldestNeeded: (BlockRecord | undefined)[] = [];
    for (const { range, key } of position) {
      this.hold(key, `where the subscriber ${JSON.stringify(name)} stands`);
      const record = ledger.get(key);
      oldestNeeded.push(record);
      // After a hard fork, the subscriber goes back to a lower seqno.
      this.floors.push({
        ...parseShard(range),
        seqno: record?.verdict === 'orphan' ? 0 : seqnoOfKey(key),
        reason,
      });
    }
    // In a range that it has not met, it will start at the oldest state.
    for (const { shard, onChain } of ledger.shards()) {
      if (position.some(({ range }) => shardsOverlap(parseShard(range), shard))) continue;
      oldestNeeded.push(ledger.stateAt(shard, onChain.atOrAbove(0)));
      this.floors.push({ ...shard, seqno: 0, reason, isForOwnShard: true });
    }
    if (oldestNeeded.some((record) => record && !this.reasonOfPolicy(record))) {
      this.laggingSubscribers.push(name);
    }
  }

  private hold(key: string, reason: string): void {
    if (!this.held.has(key)) this.held.set(key, reason);
  }

  private *candidates(): Generator<BlockRecord> {
    const { ledger } = this.engine;
    for (const { shard, orphaned, counts } of ledger.shards()) {
      const floor =
        counts.foreign > 0 ? Infinity : Math.min(...this.floorsOf(shard).map(({ seqno }) => seqno));
      for (const record of ledger.ascending(shard)) {
        if (idOf(record).seqno >= floor) break;
        yield record;
      }
      for (const [first, last] of orphaned.runs) {
        for (let seqno = Math.max(first, floor); seqno <= last; seqno++) {
          yield* ledger.at(blockIn(shard, seqno));
        }
      }
    }
  }

  private floorsOf(shard: ShardIdent, floors: readonly Floor[] = this.floors): Floor[] {
    return floors.filter((floor) => (floor.isForOwnShard ? sameShard : shardsOverlap)(floor, shard));
  }

  private reasonOfFloors(record: BlockRecord, floors: readonly Floor[]): string | undefined {
    const id = idOf(record);
    return isOffChain(record)
      ? undefined
      : this.floorsOf(id, floors).find(({ seqno }) => seqno <= id.seqno)?.reason;
  }

  private reasonOfPolicy(record: BlockRecord): string | undefined {
    return this.policy.exception?.(record) ?? this.reasonOfFloors(record, this.policy.floors);
  }

  private reasonToKeep(record: BlockRecord): string | undefined {
    return (
      this.reasonOfPolicy(record) ??
      (record.pinned ? 'pinned' : undefined) ??
      this.held.get(record.key) ??
      this.reasonOfFloors(record, this.floors) ??
      this.needed.get(record.key) ??
      (isOffChain(record) && !this.isWithinReach(record)
        ? 'not on the chain; it goes with the states around it'
        : undefined)
    );
  }

  /** Whether `candidates` yields it. Only the latest orphans are listed apart. */
  private isWithinReach(record: BlockRecord): boolean {
    const id = idOf(record);
    const { orphaned, counts } = this.engine.ledger.history(id)!;
    return (
      counts.foreign > 0 || orphaned.has(id.seqno) || this.floorsOf(id).every(({ seqno }) => seqno > id.seqno)
    );
  }

  /** A virtual state that stays needs all that it is rebuilt from, down to a direct state. */
  private rescueBases(doomed: Map<string, BlockRecord>): void {
    const survivors = new Set(
      [...doomed.values()].flatMap(({ dependents = [] }) => dependents.filter((key) => !doomed.has(key))),
    );
    // A set's iteration takes in what is added on the way.
    for (const key of survivors) {
      for (const base of this.index.rebuiltFrom(key)) {
        if (!doomed.delete(base)) continue;
        this.needed.set(base, `needed to rebuild the virtual state ${blockOfKey(key)}`);
        survivors.add(base);
      }
    }
  }
}
