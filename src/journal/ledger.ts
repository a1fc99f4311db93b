import type { Effect } from '../../machines/effects';
import { blockOfKey } from '../../machines/events';
import { type BlockId, blockIn, formatBlockId, formatFullBlockId } from '../chain/block-id';
import { childShards, MASTERCHAIN, prefixOf } from '../chain/shard';
import { type BlockRecord, idOf, isStored, type StoredRecord } from './block-record';

function masterSeqnoOf(record: BlockRecord): number {
  const isMasterBlock = record.data?.kind === 'block' && record.key.startsWith(`${MASTERCHAIN}:`);
  return isMasterBlock ? idOf(record).seqno : 0;
}

/** The blocks and their flags: what the machines' effects add up to. */
export class Ledger {
  /** The keys whose records changed. Whoever stores the ledger clears it. */
  readonly changed = new Set<string>();
  private readonly records = new Map<string, BlockRecord>();
  private readonly keysByBlock = new Map<string, string[]>();
  /** The keys of the blocks that follow a merge. */
  private readonly merges = new Set<string>();
  /** Undefined until it is asked for, and again once that block has gone. */
  private newestMasterSeqno: number | undefined;

  constructor(records: Iterable<BlockRecord> = []) {
    for (const record of records) this.put(record);
    this.changed.clear();
  }

  get size(): number {
    return this.records.size;
  }

  get(key: string): BlockRecord | undefined {
    return this.records.get(key);
  }

  all(): BlockRecord[] {
    return [...this.records.values()];
  }

  stored(): StoredRecord[] {
    return this.all().filter(isStored);
  }

  /** The records with this shard and seqno. Forks make several. */
  at(id: BlockId): BlockRecord[] {
    return (this.keysByBlock.get(formatBlockId(id)) ?? []).map((key) => this.records.get(key)!);
  }

  /** The records among which any block right after this one is. After a merge, its seqno depends on the other half too. */
  mayFollow(id: BlockId): BlockRecord[] {
    const next = [id, ...childShards(id)].flatMap((shard) => this.at(blockIn(shard, id.seqno + 1)));
    const merges = [...this.merges].map((key) => this.records.get(key)!);
    return [
      ...next,
      ...merges.filter(({ prev }) => prev!.some((text) => text?.startsWith(`${formatBlockId(id)}:`))),
    ];
  }

  /** The highest seqno of a masterchain block whose data is stored, or 0. */
  get newestMasterchainBlock(): number {
    return (this.newestMasterSeqno ??= this.all().reduce(
      (most, record) => Math.max(most, masterSeqnoOf(record)),
      0,
    ));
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
    } else if (effect.type === 'cancel') {
      this.update(effect.key, { mainSaved: false, partitionsSaved: false });
    } else if (effect.type === 'rejected' && effect.forget) {
      this.remove(effect.key);
    } else if (effect.type === 'remove') {
      for (const key of effect.keys) this.remove(key);
    }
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

  private update(key: string, fields: Partial<BlockRecord>): void {
    const record = this.get(key);
    if (record) this.put(Object.assign({}, record, fields));
  }

  private put(record: BlockRecord): void {
    const { key } = record;
    if (!this.records.has(key)) {
      this.keysByBlock.set(blockOfKey(key), [...(this.keysByBlock.get(blockOfKey(key)) ?? []), key]);
    }
    this.records.set(key, record);
    if (record.prev?.[1]) this.merges.add(key);
    if (this.newestMasterSeqno !== undefined) {
      this.newestMasterSeqno = Math.max(this.newestMasterSeqno, masterSeqnoOf(record));
    }
    this.changed.add(key);
  }

  private remove(key: string): void {
    const record = this.records.get(key);
    if (!record) return;
    this.records.delete(key);
    this.merges.delete(key);
    if (this.newestMasterSeqno && masterSeqnoOf(record) === this.newestMasterSeqno) {
      this.newestMasterSeqno = undefined;
    }
    const others = this.keysByBlock.get(blockOfKey(key))!.filter((other) => other !== key);
    if (others.length > 0) this.keysByBlock.set(blockOfKey(key), others);
    else this.keysByBlock.delete(blockOfKey(key));
    this.changed.add(key);
  }
}
