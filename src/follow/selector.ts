import type { BlockIndex } from '../blocks/block-index';
import type { BlockHeader } from '../chain/block-header';
import { type BlockId, blockIn } from '../chain/block-id';
import { shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, isOffChain, isStored } from '../journal/block-record';
import { isCutOffByHardFork } from '../journal/verdicts';

export type SkipReason = 'alreadyApplied' | 'older' | 'otherShard';

/** Sees blocks in chain order, and says which to skip. A gap is not skipped: the save names the missing block. */
export class Selector {
  /** The states that the blocks so far lead to, and whether each was applied. */
  private readonly wasApplied = new Map<string, boolean>();
  /** Those among them that the chain is known to have left out. */
  private readonly abandoned = new Set<string>();

  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
  ) {}

  reasonToSkip(header: BlockHeader): SkipReason | undefined {
    const { newHash } = header.update;
    if (this.statesAt(header.id).includes(newHash) || this.wasApplied.get(newHash)) return 'alreadyApplied';
    if (this.isAbandoned(header)) this.abandoned.add(newHash);
    const reason = this.judge(header);
    this.wasApplied.set(newHash, reason === undefined);
    return reason;
  }

  /** For a block that it let pass, and that is not applied after all. */
  forget({ update }: BlockHeader): void {
    this.wasApplied.delete(update.newHash);
  }

  private judge({ id, prev, update, vertSeqno }: BlockHeader): SkipReason | undefined {
    const { ledger } = this.engine;
    const parent = ledger.at(prev[0]).find(({ key }) => this.index.stateHashOf(key) === update.oldHash);
    if (parent?.verdict === 'foreign') return undefined;
    // Nearly every block goes on from the newest one that is known, and that needs no look at the saves under way.
    const isNewest = ledger.shards(id).every(({ known }) => known.max! < id.seqno);
    if (isNewest && prev.length === 1 && parent && !isOffChain(parent)) return undefined;
    const heads = this.headsOf(id);
    if (heads.length === 0) return 'otherShard';

    const newestVertSeqno = Math.max(...heads.map((head) => head.vertSeqno ?? vertSeqno));
    if (vertSeqno > newestVertSeqno) return undefined;
    const hasParents =
      prev.length === 1 ? parent !== undefined : prev.every((one) => this.statesAt(one).length > 0);
    if (heads.every((head) => idOf(head).seqno < id.seqno)) {
      // A node's folder has blocks that never joined the chain. One whose parent has been collected is no gap.
      const isOrphan =
        vertSeqno < newestVertSeqno ||
        this.abandoned.has(update.newHash) ||
        this.wasApplied.get(update.oldHash);
      return isOrphan && !hasParents ? 'older' : undefined;
    }

    // Beside a stored state and on top of another, it is a fork.
    const hasRival = ledger
      .shards(id)
      .some(({ shard }) => this.statesAt(blockIn(shard, id.seqno)).length > 0);
    const isFork = hasRival && prev.every((one) => this.statesAt(one).length > 0);
    return isFork &&
      this.wasApplied.get(update.oldHash) !== false &&
      (hasParents || !this.abandoned.has(update.newHash))
      ? undefined
      : 'older';
  }

  /** Whether the masterchain has named another block in its place, or in its parent's, or has forked without it. */
  private isAbandoned({ id, prev, update, vertSeqno }: BlockHeader): boolean {
    const winnerAt = (place: BlockId): BlockRecord | undefined =>
      this.engine.ledger.at(place).find((record) => record.verdict === 'live' && isStored(record));
    return (
      this.abandoned.has(update.oldHash) ||
      isCutOffByHardFork(this.engine.ledger, id, vertSeqno) ||
      winnerAt(id) !== undefined ||
      prev.some((parent) => (winnerAt(parent)?.rootHash ?? parent.rootHash) !== parent.rootHash)
    );
  }

  /** The newest states that share accounts with this block, and those that are being saved. */
  private headsOf(id: BlockId): BlockRecord[] {
    const { ledger, actors } = this.engine;
    const saving = actors.coordinator.context.saves.flatMap((key) => ledger.get(key) ?? []);
    return [
      ...ledger.heads(id),
      ...saving.filter((record) => shardsOverlap(idOf(record), id) && !isOffChain(record)),
    ];
  }

  private statesAt(id: BlockId): string[] {
    return this.engine.ledger.at(id).flatMap(({ key }) => this.index.stateHashOf(key) ?? []);
  }
}
