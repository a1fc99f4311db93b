import type { BlockIndex } from '../blocks/block-index';
import type { BlockHeader } from '../chain/block-header';
import type { BlockId } from '../chain/block-id';
import { formatShard, shardsOverlap } from '../chain/shard';
import { idOf } from '../journal/block-record';
import { type Ledger } from '../journal/ledger';

export type SkipReason = 'alreadyApplied' | 'older' | 'otherShard';

/** Sees blocks in chain order, and says which to skip. A gap is not skipped: the save names the missing block. */
export class Selector {
  /** The highest seqno of each shard that the store has had. */
  private readonly heads = new Map<string, BlockId>();
  /** The states that the blocks so far lead to, and whether each was applied. */
  private readonly wasApplied = new Map<string, boolean>();

  constructor(
    private readonly ledger: Ledger,
    private readonly index: BlockIndex,
  ) {
    for (const record of ledger.all()) {
      if (index.hasOrExpectsState(record.key)) this.raiseHead(idOf(record));
    }
  }

  reasonToSkip(header: BlockHeader): SkipReason | undefined {
    const reason = this.judge(header);
    if (reason !== 'alreadyApplied') this.wasApplied.set(header.update.newHash, reason === undefined);
    if (reason === undefined) this.raiseHead(header.id);
    return reason;
  }

  private judge({ id, prev, update }: BlockHeader): SkipReason | undefined {
    const statesHere = this.statesAt(id);
    if (statesHere.includes(update.newHash) || this.wasApplied.get(update.newHash)) return 'alreadyApplied';
    const heads = [...this.heads.values()].filter((head) => shardsOverlap(head, id));
    if (heads.length === 0) return 'otherShard';
    if (heads.every((head) => head.seqno < id.seqno)) return undefined;

    // Beside a stored state and on top of another, it is a fork.
    const isFork = statesHere.length > 0 && prev.every((parent) => this.statesAt(parent).length > 0);
    return isFork && this.wasApplied.get(update.oldHash) !== false ? undefined : 'older';
  }

  private statesAt(id: BlockId): string[] {
    const { ledger, index } = this;
    return ledger.at(id).flatMap(({ key }) => index.stateHashOf(key) ?? []);
  }

  private raiseHead(id: BlockId): void {
    if (id.seqno > (this.heads.get(formatShard(id))?.seqno ?? -1)) this.heads.set(formatShard(id), id);
  }
}
