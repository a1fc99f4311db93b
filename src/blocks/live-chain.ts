import type { BlockId } from '../chain/block-id';
import { MASTER_SHARD, MASTERCHAIN, type ShardIdent } from '../chain/shard';
import {
  type BlockRecord,
  idOf,
  isOnChain,
  isStored,
  shardTopsOf,
  type StoredRecord,
} from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import { SeqnoSet } from '../journal/seqno-set';

/** A shard's newest block in some masterchain block, and its state if the store has that. */
export interface ShardTop {
  id: BlockId;
  record: StoredRecord | undefined;
}

/** The chain as the masterchain has decided it: its blocks by seqno and by time, and the shard states that each names. */
export class LiveChain {
  constructor(private readonly ledger: Ledger) {}

  masterAt(seqno: number | undefined): StoredRecord | undefined {
    return this.ledger.stateAt(MASTER_SHARD, seqno);
  }

  /** The first stored masterchain state from this seqno on. */
  masterFrom(seqno: number): StoredRecord | undefined {
    return this.masterAt(this.masterSeqnos.atOrAbove(seqno));
  }

  /** The last stored masterchain state up to this seqno. */
  masterUpTo(seqno: number): StoredRecord | undefined {
    return this.masterAt(this.masterSeqnos.atOrBelow(seqno));
  }

  /** The last stored masterchain state that was made by this time, in seconds since 1970. The next may be missing. */
  masterByTime(time: number): StoredRecord | undefined {
    const later = this.masterSeqnos.search((seqno) => (this.masterAt(seqno)!.genUtime ?? 0) > time);
    return this.masterUpTo((later ?? Infinity) - 1);
  }

  /** TON's masterchain names no shard at first. Each workchain then stands at its zerostate. */
  topsOf(master: BlockRecord): ShardTop[] {
    const { ledger } = this;
    const named = shardTopsOf(master).map((id) => {
      const states = ledger
        .at(id)
        .filter(isStored)
        .filter(({ verdict }) => verdict !== 'foreign');
      const record =
        states.find(({ rootHash }) => rootHash === id.rootHash) ??
        states.find((state) => !state.rootHash && isOnChain(state));
      return { id, record };
    });
    const isUnnamed = ({ workchain }: ShardIdent): boolean =>
      workchain !== MASTERCHAIN && !named.some(({ id }) => id.workchain === workchain);
    const zerostates = ledger
      .shards()
      .flatMap(({ shard }) => (isUnnamed(shard) ? (ledger.stateAt(shard, 0) ?? []) : []));
    return [...named, ...zerostates.map((record) => ({ id: idOf(record), record }))];
  }

  /** The tops that the store lacks, among the shards that it holds anything of. It may follow only some shards. */
  missingTops(master: BlockRecord): BlockId[] {
    return this.topsOf(master).flatMap(({ id, record }) =>
      record || this.ledger.heads(id).length === 0 ? [] : id,
    );
  }

  /** The newest masterchain state that lacks none of its tops. */
  newestComplete(): StoredRecord | undefined {
    // A shard may lag far behind, so the blocks that it has not reached are passed by a search.
    const isAhead = (top: BlockId): boolean =>
      this.ledger.heads(top).every((head) => idOf(head).seqno < top.seqno);
    const newest = this.masterUpTo(Infinity);
    if (!newest || this.missingTops(newest).length === 0) return newest;
    const firstAhead = this.masterSeqnos.search((seqno) =>
      this.missingTops(this.masterAt(seqno)!).some(isAhead),
    );
    let master = this.masterUpTo((firstAhead ?? Infinity) - 1);
    while (master && this.missingTops(master).length > 0) master = this.masterUpTo(idOf(master).seqno - 1);
    return master;
  }

  private get masterSeqnos(): SeqnoSet {
    return this.ledger.history(MASTER_SHARD)?.onChain ?? new SeqnoSet();
  }
}
