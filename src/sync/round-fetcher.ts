// Fetches the blocks between the store and a proved masterchain block. Every id comes from a block that is proved
// already, so no block below that one needs a signature.

import type { BlockHeader } from '../chain/block-header';
import { type BlockId, formatBlockId, masterchainId } from '../chain/block-id';
import { MASTER_SHARD, shardsOverlap } from '../chain/shard';
import { isStored } from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import type { ProvenNetwork } from '../liteclient/proven-network';
import { ShardkeepError } from '../support/errors';
import { allFinished, optional } from '../support/promises';

export interface FetchedBlock {
  id: BlockId;
  bytes: Buffer;
  /** Undefined for a zerostate, whose bytes are the state's. */
  header: BlockHeader | undefined;
}

/** A masterchain block. It has no `block` if the store has it, and lacks only its shards. */
export interface Master {
  id: BlockId;
  tops: readonly BlockId[];
  block?: FetchedBlock;
}

/** A masterchain block, and the shard blocks that it is the first to refer to, parents first. */
export interface Round extends Master {
  shardBlocks: FetchedBlock[];
}

/** Masterchain blocks are small. A round may have megabytes. */
const MASTERS_AHEAD = 128;
const ROUNDS_AHEAD = 32;
/** No chain gets near this. A store whose masterchain is far ahead of its shards would. */
const MAX_BLOCKS_IN_ROUND = 2000;

export class RoundFetcher {
  /** `isFollowed` says whether a shard block is of a shard that the store follows. */
  constructor(
    private readonly ledger: Ledger,
    private readonly network: ProvenNetwork,
    private readonly isFollowed: (id: BlockId) => boolean,
  ) {}

  /** Oldest first, from the newest stored block that `target` descends from. After a hard fork, that is below `seqno`. */
  async mastersUpTo(target: BlockId, seqno: number, signal: AbortSignal): Promise<Master[]> {
    const masters: Master[] = [];
    // Each block names only the one before it. So the ids are guessed by seqno, and a guess is used if it proves right.
    const guesses = new Map<number, Promise<FetchedBlock | undefined>>();
    let unguessed = target.seqno - 1;
    for (let id = target; !this.has(id); id = masters.at(-1)!.block!.header!.prev[0]) {
      if (id.seqno <= this.ledger.history(MASTER_SHARD)!.onChain.atOrAbove(0)!) throw otherChain(id);
      for (; unguessed > Math.max(seqno, id.seqno - MASTERS_AHEAD); unguessed--) {
        guesses.set(unguessed, optional(this.guess(unguessed, signal)));
      }
      const guess = await guesses.get(id.seqno);
      const isRight = guess && guess.id.rootHash === id.rootHash && guess.id.fileHash === id.fileHash;
      const block = isRight ? guess : await this.block(id, signal);
      masters.push({ id, block, tops: block.header!.shardTops });
    }
    return masters.reverse();
  }

  /** Later rounds are fetched while the caller saves one. */
  async *rounds(masters: readonly Master[], signal: AbortSignal): AsyncGenerator<Round> {
    const ahead: Promise<Round>[] = [];
    for (let next = 0; next < masters.length || ahead.length > 0;) {
      for (; next < masters.length && ahead.length < ROUNDS_AHEAD; next++) {
        ahead.push(optional(this.round(masters[next], next > 0 ? masters[next - 1].tops : [], signal)));
      }
      yield await ahead.shift()!;
    }
  }

  async block(id: BlockId, signal: AbortSignal): Promise<FetchedBlock> {
    if (id.seqno > 0) return { id, ...(await this.network.block(id, signal)) };
    return { id, bytes: await this.network.zerostate(id, signal), header: undefined };
  }

  private async guess(seqno: number, signal: AbortSignal): Promise<FetchedBlock | undefined> {
    const id = await this.network.guessBlockId(masterchainId(seqno), signal);
    const block = id && (await this.network.prefetch(id, signal));
    return block && { id, ...block };
  }

  private async round(master: Master, earlierTops: readonly BlockId[], signal: AbortSignal): Promise<Round> {
    const seen = new Set<string | undefined>();
    const shardBlocks: FetchedBlock[] = [];
    const visit = async (id: BlockId): Promise<void> => {
      const isEarlier = earlierTops.some((top) => top.seqno >= id.seqno && shardsOverlap(top, id));
      if (
        isEarlier ||
        seen.has(id.rootHash) ||
        !this.isFollowed(id) ||
        this.has(id) ||
        this.isBeforeOldest(id)
      ) {
        return;
      }
      if (seen.add(id.rootHash).size > MAX_BLOCKS_IN_ROUND) throw shardsFarBehind(master.id);
      const block = await this.block(id, signal);
      shardBlocks.push(block);
      await allFinished((block.header?.prev ?? []).map(visit));
    };
    await allFinished(master.tops.map(visit));
    return { ...master, shardBlocks: shardBlocks.sort((a, b) => a.id.seqno - b.id.seqno) };
  }

  /** A state that was imported without its block's hashes is taken to be the one. The next update checks that. */
  private has(id: BlockId): boolean {
    return this.ledger
      .at(id)
      .some((record) => isStored(record) && (record.rootHash ?? id.rootHash) === id.rootHash);
  }

  private isBeforeOldest(id: BlockId): boolean {
    const oldest = this.ledger.shards(id).flatMap(({ onChain }) => onChain.atOrAbove(0) ?? []);
    return oldest.length > 0 && id.seqno < Math.min(...oldest);
  }
}

function otherChain(id: BlockId): ShardkeepError {
  return new ShardkeepError(
    'WRONG_STATE',
    `The network's chain has block ${formatBlockId(id)} with the hash ${id.rootHash}, and goes through none of the store's masterchain states. If a hard fork has abandoned them, import a state from after it, or start a new store.`,
  );
}

function shardsFarBehind(master: BlockId): ShardkeepError {
  return new ShardkeepError(
    'CHAIN_GAP',
    `The store's shard states are more than ${MAX_BLOCKS_IN_ROUND} blocks behind masterchain block ${master.seqno}. Import a masterchain state together with the shard states that it names.`,
  );
}
