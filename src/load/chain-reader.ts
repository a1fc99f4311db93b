import type { BlockData } from '../blocks/block-data';
import { type AccountAddress, formatAddress } from '../chain/address';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { compareShards, MASTERCHAIN, shardHolds } from '../chain/shard';
import { ShardkeepError } from '../support/errors';
import { type ReadTools, StateReader } from './state-reader';

export interface ChainTools extends ReadTools {
  blockData: BlockData;
}

/** One shard of a chain. The masterchain counts as one. */
export interface ChainShard {
  id: BlockId;
  /** Undefined if its state is not stored. */
  key: string | undefined;
  /** Whether the store has any state with accounts of this shard. */
  isFollowed: boolean;
}

/** The states of one masterchain block. All are leased from the start, and a shard's is opened on its first read. */
export class ChainReader implements Disposable {
  readonly mcShard: ChainShard;
  /** In address order. */
  readonly shards: readonly ChainShard[];
  private readonly states = new Map<ChainShard, Promise<StateReader>>();
  private isReleased = false;

  private constructor(
    readonly tools: ChainTools,
    shards: readonly ChainShard[],
    readonly master: StateReader,
    private readonly holds: Disposable[],
  ) {
    this.shards = shards.toSorted((a, b) => compareShards(a.id, b.id));
    this.mcShard = shards.find(isMaster)!;
    this.states.set(this.mcShard, Promise.resolve(master));
  }

  /** Takes the leases before its first `await`. */
  static async open(
    tools: ChainTools,
    shards: readonly ChainShard[],
    signal?: AbortSignal,
  ): Promise<ChainReader> {
    const lease = tools.leases.hold(...shards.flatMap(({ key }) => key ?? []));
    try {
      const master = await StateReader.open(tools, shards.find(isMaster)!.key!, undefined, signal);
      return new ChainReader(tools, shards, master, [lease, master]);
    } catch (error) {
      lease[Symbol.dispose]();
      throw error;
    }
  }

  /** The same states, under leases of their own. */
  reopen(): Promise<ChainReader> {
    this.master.checkUsable();
    return ChainReader.open(this.tools, this.shards);
  }

  /** Throws unless the store has the state that holds the address. */
  shardFor(address: AccountAddress): ChainShard {
    const shard = this.shards.find(({ id }) => shardHolds(id, address.workchain, address.id));
    if (shard?.key !== undefined) return shard;
    throw this.cannotKnow(formatAddress(address), shard ?? address.workchain);
  }

  async stateOf(shard: ChainShard): Promise<StateReader> {
    this.master.checkUsable();
    if (!this.states.has(shard)) this.states.set(shard, this.openShard(shard));
    return this.states.get(shard)!;
  }

  /** The error for a shard whose state is not stored, or for a workchain that has no shard here. */
  cannotKnow(subject: string, missing: ChainShard | number): ShardkeepError {
    const reason =
      typeof missing === 'number'
        ? `that block names no shard of workchain ${missing}, and the store has no zerostate of it`
        : `it has no state for the shard's block ${formatBlockId(missing.id)}`;
    return new ShardkeepError(
      'STATE_NOT_FOUND',
      `The store cannot know ${subject} at masterchain block ${this.mcShard.id.seqno}: ${reason}. "shardkeep states" lists what there is.`,
    );
  }

  [Symbol.dispose](): void {
    this.isReleased = true;
    for (const hold of this.holds) hold[Symbol.dispose]();
  }

  private async openShard(shard: ChainShard): Promise<StateReader> {
    const state = await StateReader.open(this.tools, shard.key!).catch((error: unknown) => {
      // The fault may pass, so the next read tries again.
      this.states.delete(shard);
      throw error;
    });
    if (this.isReleased) state[Symbol.dispose]();
    else this.holds.push(state);
    return state;
  }
}

function isMaster({ id }: ChainShard): boolean {
  return id.workchain === MASTERCHAIN;
}
