import { type BlockIndex, stateNotFound } from '../blocks/block-index';
import type { LiveChain } from '../blocks/live-chain';
import { type BlockId, formatBlockId, masterchainId } from '../chain/block-id';
import { formatTime, isBlock, type Moment } from '../chain/moment';
import { MASTERCHAIN } from '../chain/shard';
import { idOf, isStored, type StoredRecord } from '../journal/block-record';
import type { SaveJobs } from '../save/save-jobs';
import { ShardkeepError } from '../support/errors';
import { ChainReader, type ChainShard, type ChainTools } from './chain-reader';

/** Finds the masterchain block that a caller means, and opens the chain there. */
export class ChainLoader {
  constructor(
    private readonly tools: ChainTools,
    private readonly index: BlockIndex,
    private readonly chain: LiveChain,
    private readonly jobs: SaveJobs,
  ) {}

  async open(moment: Moment | undefined, signal?: AbortSignal): Promise<ChainReader> {
    const { engine, leases, replica } = this.tools;
    engine.checkOpen();
    // A caller may have heard of a block from the writer, or from another reader.
    if (replica && !this.has(moment)) await replica.follower.catchUp();
    const key = this.findKey(moment);
    using _lease = leases.hold(key);
    if (!isStored(engine.ledger.get(key))) await engine.wait(this.jobs.join(key).done, signal);
    return await ChainReader.open(this.tools, this.shardsOf(engine.ledger.get(key) as StoredRecord), signal);
  }

  private has(moment: Moment | undefined): boolean {
    try {
      return Boolean(this.findKey(moment));
    } catch {
      return false;
    }
  }

  private findKey(moment: Moment | undefined): string {
    if (moment === undefined) return this.newest().key;
    if (isBlock(moment)) return this.keyOf(moment);
    if (typeof moment !== 'number') return this.atTime(Math.floor(moment.getTime() / 1000)).key;
    return this.chain.masterAt(moment)?.key ?? this.keyOf(masterchainId(moment));
  }

  /** Like `openState`, it takes a block that is still being saved. */
  private keyOf(id: BlockId): string {
    const block = formatBlockId(id);
    if (id.workchain !== MASTERCHAIN) {
      throw new ShardkeepError(
        'BAD_ARGUMENT',
        `${block} is a shard's block, and only a masterchain block names a state of the whole chain.`,
      );
    }
    const record = this.index.find(id);
    if (!record || !this.index.hasOrExpectsState(record.key)) throw stateNotFound(block);
    if (record.verdict === 'foreign') {
      throw new ShardkeepError('WRONG_NETWORK', `Block ${block} is of another network than the store's.`);
    }
    return record.key;
  }

  private newest(): StoredRecord {
    const complete = this.chain.newestComplete();
    if (complete) return complete;
    const last = this.lastMaster();
    throw new ShardkeepError(
      'STATE_NOT_FOUND',
      `No stored masterchain block has all its shard states. The newest, ${formatBlockId(idOf(last))}, lacks ${this.chain.missingTops(last).map(formatBlockId).join(', ')}.`,
    );
  }

  /** A block held at a time only if the next one came later, so the next one must be stored too. */
  private atTime(time: number): StoredRecord {
    const last = this.lastMaster();
    if (time > (last.genUtime ?? 0)) return this.chain.newestComplete() ?? last;
    const before = this.chain.masterByTime(time);
    const after = this.chain.masterFrom(before ? idOf(before).seqno + 1 : 0);
    if (before && (!after || idOf(after).seqno === idOf(before).seqno + 1)) return before;
    const kept = before
      ? `it has none between ${describe(before)} and ${describe(after!)}`
      : `the oldest that it has is ${describe(after!)}`;
    throw new ShardkeepError(
      'STATE_NOT_FOUND',
      `The store cannot know which masterchain block held at ${formatTime(time)}: ${kept}.`,
    );
  }

  private lastMaster(): StoredRecord {
    const last = this.chain.masterUpTo(Infinity);
    if (last) return last;
    throw new ShardkeepError(
      'STATE_NOT_FOUND',
      'The store has no masterchain state, so it cannot tell which shard states belong together. Import one, or name a block of one shard.',
    );
  }

  private shardsOf(master: StoredRecord): ChainShard[] {
    const { ledger } = this.tools.engine;
    // If the record does not say which shards it names, the zerostates would be taken for them.
    const tops = master.shardTops ? this.chain.topsOf(master) : [];
    return [{ id: idOf(master), record: master }, ...tops].map(({ id, record }) => ({
      id,
      key: record?.key,
      isFollowed: record !== undefined || ledger.heads(id).length > 0,
    }));
  }
}

function describe(master: StoredRecord): string {
  return `block ${idOf(master).seqno} of ${formatTime(master.genUtime ?? 0)}`;
}
