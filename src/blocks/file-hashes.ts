// A block's file hash is the hash of the bytes that its collator wrote. A library that serialises the block again
// keeps its root hash and changes those bytes, so the hash of the file at hand is only a guess. The true one is in
// whatever names the block: the next block, a masterchain block, or failing those an archive's entry.

import type { BlockHeader } from '../chain/block-header';
import { type BlockId, blockIn, formatFullBlockId, parseBlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, shardTopsOf } from '../journal/block-record';
import { firstMasterReaching } from '../journal/verdicts';

/** Gives each block the file hash that the chain has for it, whichever of the two blocks arrives first. */
export class FileHashes {
  constructor(private readonly engine: Engine) {}

  /** For a block that is arriving: its id, with the file hash that the stored blocks give it if they name it. */
  trueId(id: BlockId): BlockId {
    const fileHash = this.inNextBlock(id) ?? this.inMasterchain(id);
    return fileHash === undefined ? id : { ...id, fileHash };
  }

  /** Corrects the stored blocks that a good block names. Returns whether it changed any. */
  learnFrom({ prev, shardTops }: BlockHeader): boolean {
    return [...prev, ...shardTops].map((id) => this.correct(id)).includes(true);
  }

  /** An archive may have been packed again too, so its name for a block counts only where no block gives one. */
  learnFromArchive(statedId: BlockId): boolean {
    return this.recordWithOtherHash(statedId) !== undefined && this.correct(this.trueId(statedId));
  }

  private recordWithOtherHash(id: BlockId): BlockRecord | undefined {
    return this.engine.ledger
      .at(id)
      .find(({ rootHash, fileHash }) => rootHash === id.rootHash && fileHash !== id.fileHash);
  }

  private correct(id: BlockId): boolean {
    const { engine } = this;
    const record = this.recordWithOtherHash(id);
    if (!record || engine.isClosing) return false;
    engine.note(record.key, { fileHash: id.fileHash });

    // Its neighbours hold its full id in their connections.
    const [wrong, right] = [idOf(record), id].map(formatFullBlockId);
    for (const [side, otherSide] of [
      ['prev', 'next'],
      ['next', 'prev'],
    ] as const) {
      for (const neighbour of (record[side] ?? []).flatMap((text) =>
        text ? engine.ledger.at(parseBlockId(text)) : [],
      )) {
        const ids = neighbour[otherSide];
        if (ids?.includes(wrong)) {
          engine.note(neighbour.key, { [otherSide]: ids.with(ids.indexOf(wrong), right) });
        }
      }
    }
    return true;
  }

  private inNextBlock(id: BlockId): string | undefined {
    // The connections of a bare update are its caller's word, and not the chain's.
    const named = this.mayFollow(id)
      .flatMap(({ data, prev }) => (data?.kind === 'block' ? (prev ?? []) : []))
      .flatMap((text) => (text ? parseBlockId(text) : []));
    return fileHashAmong(named, id);
  }

  /** Only the first masterchain block that reaches a shard block need be read: if any names it, that one does. */
  private inMasterchain(id: BlockId): string | undefined {
    const master = id.workchain === MASTERCHAIN ? undefined : firstMasterReaching(this.engine.ledger, id);
    return master && fileHashAmong(shardTopsOf(master), id);
  }

  /** After a merge, the next block's seqno depends on the other half too, so it is the first there is. */
  private mayFollow(id: BlockId): BlockRecord[] {
    const { ledger } = this.engine;
    return ledger
      .shards(id)
      .flatMap(({ shard, known }) => ledger.at(blockIn(shard, known.atOrAbove(id.seqno + 1) ?? -1)));
  }
}

function fileHashAmong(named: readonly BlockId[], { rootHash }: BlockId): string | undefined {
  return named.find((id) => id.rootHash === rootHash)?.fileHash;
}
