// A block's file hash is the hash of the bytes that its collator wrote. A library that serialises the block again
// keeps its root hash and changes those bytes, so the hash of the file at hand is only a guess. The true one is in
// whatever names the block: the next block, a masterchain block, or failing those an archive's entry.

import type { BlockHeader } from '../chain/block-header';
import { type BlockId, formatFullBlockId, masterchainId, parseBlockId } from '../chain/block-id';
import { MASTERCHAIN, shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf } from '../journal/block-record';
import type { BlockData } from './block-data';

/** The shard tops of this many masterchain blocks are kept in memory, which is enough for one search. */
const CACHED_MASTERS = 64;

/** Gives each block the file hash that the chain has for it, whichever of the two blocks arrives first. */
export class FileHashes {
  private readonly topsByKey = new Map<string, BlockId[]>();

  constructor(
    private readonly engine: Engine,
    private readonly blockData: BlockData,
  ) {}

  /** For a block that is arriving: its id, with the file hash that the stored blocks give it if they name it. */
  async trueId(id: BlockId): Promise<BlockId> {
    const fileHash = this.inNextBlock(id) ?? (await this.inMasterchain(id));
    return fileHash === undefined ? id : { ...id, fileHash };
  }

  /** Corrects the stored blocks that a good block names. Returns whether it changed any. */
  learnFrom({ prev, shardTops }: BlockHeader): boolean {
    return [...prev, ...shardTops].map((id) => this.correct(id)).includes(true);
  }

  /** An archive may have been packed again too, so its name for a block counts only where no block gives one. */
  async learnFromArchive(statedId: BlockId): Promise<boolean> {
    return this.recordWithOtherHash(statedId) !== undefined && this.correct(await this.trueId(statedId));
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
    const named = this.engine.ledger
      .mayFollow(id)
      .flatMap(({ data, prev }) => (data?.kind === 'block' ? (prev ?? []) : []))
      .flatMap((text) => (text ? parseBlockId(text) : []));
    return fileHashAmong(named, id);
  }

  /** Only the first masterchain block that reaches a shard block need be read: if any names it, that one does. */
  private async inMasterchain(id: BlockId): Promise<string | undefined> {
    if (id.workchain === MASTERCHAIN) return undefined;
    const topsIfReached = async (seqno: number): Promise<BlockId[] | undefined> => {
      const tops = await this.topsAt(seqno);
      return tops.some((top) => top.seqno >= id.seqno && shardsOverlap(top, id)) ? tops : undefined;
    };
    let [low, high] = [0, this.engine.ledger.newestMasterchainBlock];
    // Shard blocks usually come before their masterchain block, and then the search ends here.
    let first = await topsIfReached(high);
    if (!first) return undefined;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const tops = await topsIfReached(middle);
      if (tops) [high, first] = [middle, tops];
      else low = middle + 1;
    }
    return fileHashAmong(first, id);
  }

  private async topsAt(seqno: number): Promise<BlockId[]> {
    const all: BlockId[] = [];
    for (const record of this.engine.ledger.at(masterchainId(seqno))) {
      // A masterchain block that cannot be read is for `verify` to report. It must not hold up a shard's blocks.
      const tops =
        this.topsByKey.get(record.key) ??
        (await this.blockData.header(record).catch(() => undefined))?.shardTops;
      if (!tops) continue;
      this.topsByKey.delete(record.key);
      this.topsByKey.set(record.key, tops);
      if (this.topsByKey.size > CACHED_MASTERS) this.topsByKey.delete(this.topsByKey.keys().next().value!);
      all.push(...tops);
    }
    return all;
  }
}

function fileHashAmong(named: readonly BlockId[], { rootHash }: BlockId): string | undefined {
  return named.find((id) => id.rootHash === rootHash)?.fileHash;
}
