import type { Effect } from '../../machines/effects';
import { blockOfKey } from '../../machines/events';
import { type BlockId, blockIn, formatBlockId, formatFullBlockId } from '../chain/block-id';
import { compareShards, formatShard, prefixOf, type ShardIdent, shardsOverlap } from '../chain/shard';
import {
  type BlockRecord,
  idOf,
  isDirect,
  isOnChain,
  isStored,
  newestFirst,
  seqOfKey,
  type StoredRecord,
} from './block-record';
import { BlockTable } from './block-table';
import type { ShardHistory } from './shard-history';

/** The blocks and their flags: what the machines' effects add up to. Only `all` and `stored` read every record. */
export class Ledger {
  /** The keys of the records that have gone. Whoever stores their data clears it. */
  readonly removedKeys = new Set<string>();

  constructor(
    records: readonly BlockRecord[] = [],
    readonly table: BlockTable = new BlockTable(),
  ) {
    for (const record of records) this.put(record);
    // Format 1 has no lists of dependents.
    for (const record of records) this.noteDependency(record);
  }

  get size(): number {
    return this.count('records');
  }

  count(what: keyof ShardHistory['counts']): number {
    return this.shards().reduce((sum, { counts }) => sum + counts[what], 0);
  }

  get(key: string): BlockRecord | undefined {
    return this.table.get(key);
  }

  /** The records with this shard and seqno. Forks make several. */
  at(id: BlockId): readonly BlockRecord[] {
    return this.table.at(formatBlockId(id));
  }

  /** By shard and seqno. */
  all(): BlockRecord[] {
    return this.shards()
      .sort((a, b) => compareShards(a.shard, b.shard))
      .flatMap(({ shard }) => [...this.table.allOf(formatShard(shard))]);
  }

  stored(): StoredRecord[] {
    return this.all().filter(isStored);
  }

  /** Every shard that has a record, or only those that share accounts with this one. */
  shards(overlapping?: ShardIdent): ShardHistory[] {
    const all = [...this.table.shards.values()];
    return overlapping ? all.filter(({ shard }) => shardsOverlap(shard, overlapping)) : all;
  }

  history(shard: ShardIdent): ShardHistory | undefined {
    return this.table.shards.get(formatShard(shard));
  }

  /** The records of one shard from a seqno on. The ledger may change meanwhile. */
  *ascending(shard: ShardIdent, from = 0): Generator<BlockRecord, void> {
    for (let seqno = from; (seqno = this.history(shard)?.known.atOrAbove(seqno) ?? -1) >= 0; seqno++) {
      yield* this.at(blockIn(shard, seqno));
    }
  }

  *descending(shard: ShardIdent, from = Infinity): Generator<BlockRecord, void> {
    for (let seqno = from; (seqno = this.history(shard)?.known.atOrBelow(seqno) ?? -1) >= 0; seqno--) {
      yield* this.at(blockIn(shard, seqno)).toReversed();
    }
  }

  /** The chain's state at one place. Of forks that the masterchain has not decided, the one that came last. */
  stateAt(shard: ShardIdent, seqno: number | undefined): StoredRecord | undefined {
    return seqno === undefined ? undefined : this.at(blockIn(shard, seqno)).findLast(isOnChain);
  }

  /** The newest state of the chain in each shard, or in each that overlaps this one. The newest comes first. */
  heads(overlapping?: ShardIdent): StoredRecord[] {
    return this.shards(overlapping)
      .flatMap(({ shard, onChain }) => this.stateAt(shard, onChain.max) ?? [])
      .sort(newestFirst);
  }

  apply(effect: Effect): void {
    if (effect.type === 'note') {
      const { key, note } = effect;
      this.put({
        key,
        mainSaved: false,
        partitionsSaved: false,
        isVirtual: false,
        ...this.get(key),
        ...note,
      });
    } else if (effect.type === 'flag') {
      this.update(effect.key, { [effect.flag]: true });
    } else if (effect.type === 'stored') {
      this.update(effect.key, { state: effect.state });
      for (const base of effect.state.bases) this.connect(base, effect.key);
      this.noteDependency(this.get(effect.key));
    } else if (effect.type === 'cancel') {
      this.update(effect.key, { mainSaved: false, partitionsSaved: false });
    } else if (effect.type === 'rejected' && effect.forget) {
      this.remove(effect.key);
    } else if (effect.type === 'remove') {
      for (const key of effect.keys) this.remove(key);
    }
  }

  /** Does nothing if there is no such record. */
  update(key: string, fields: Partial<BlockRecord>): void {
    const record = this.get(key);
    if (record) this.put(Object.assign({}, record, fields));
  }

  /** The right child of a split is the second of the two next blocks. */
  private connect(baseKey: string, key: string): void {
    const [base, record] = [this.get(baseKey), this.get(key)];
    if (!base || !record?.prev?.some((prev) => `${prev}:`.startsWith(`${blockOfKey(baseKey)}:`))) return;
    const next = [base.next?.[0] ?? null, base.next?.[1] ?? null];
    const [id, baseId] = [idOf(record), idOf(base)];
    const isRightChild = id.shard !== baseId.shard && prefixOf(id) === `${prefixOf(baseId)}1`;
    next[isRightChild ? 1 : 0] = formatFullBlockId(id);
    this.update(baseKey, { next });
  }

  private noteDependency(record: BlockRecord | undefined): void {
    if (!isStored(record) || isDirect(record)) return;
    for (const base of record.state.bases) {
      const dependents = this.get(base)?.dependents ?? [];
      if (!dependents.includes(record.key)) this.update(base, { dependents: [...dependents, record.key] });
    }
  }

  private put(record: BlockRecord): void {
    const block = blockOfKey(record.key);
    const others = this.table.at(block).filter(({ key }) => key !== record.key);
    const byAge = (a: BlockRecord, b: BlockRecord): number => seqOfKey(a.key) - seqOfKey(b.key);
    this.table.replace(block, others.length === 0 ? [record] : [...others, record].sort(byAge));
    this.removedKeys.delete(record.key);
  }

  private remove(key: string): void {
    const record = this.get(key);
    if (!record) return;
    this.table.replace(
      blockOfKey(key),
      this.table.at(blockOfKey(key)).filter((other) => other.key !== key),
    );
    this.removedKeys.add(key);
  }
}
