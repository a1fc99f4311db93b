import type { SaveRequest } from '../../machines/events';
import { type BlockIndex } from '../blocks/block-index';
import { type BlockId, checkBlockId, formatBlockId } from '../chain/block-id';
import { shardsOverlap } from '../chain/shard';
import { stateFactsOf, type StateHeader } from '../chain/state-header';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, isDirect, isStored, newestFirst } from '../journal/block-record';
import { about } from '../support/errors';
import type { BocReader } from './boc-reader';
import type { SaveInput, SaveJobs, SaveTicket } from './save-jobs';
import type { SaveQueue } from './save-queue';

export interface DirectSave extends Pick<SaveRequest, 'source' | 'bases' | 'stateHash' | 'importId'> {
  id: BlockId;
  header: StateHeader;
  /** The block's record, if it has one. No save of it may be under way. */
  record: BlockRecord | undefined;
  /** The key for a record that has to be made, in place of a fresh one. */
  newKey?: string;
}

/** Saves whole states, which come without a block and are always direct. */
export class StateSaver {
  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly bocs: BocReader,
    private readonly queue: SaveQueue,
    private readonly jobs: SaveJobs,
  ) {}

  /** For a tree that fits in memory. What it shares with its shard's previous state is not written again. */
  saveCells(id: BlockId, boc: Uint8Array): Promise<SaveTicket & { isWritten: boolean }> {
    const { index, jobs } = this;
    return this.queue.enqueue(boc.length, async () => {
      try {
        using table = await this.bocs.decode(boc, 'state');
        const { state, stateHash } = table.decoded;
        checkBlockId(id, state.id);
        const pending = index.findSame(id, stateHash);
        if (pending) await jobs.ended(pending.key);
        const record = index.findSame(id, stateHash);
        const bases = record?.state?.bases ?? this.previousStates(id);
        const save = { id, record, bases, stateHash, header: state };
        return { ...this.request({ ...save, source: 'cells' }, { table }), isWritten: !isDirect(record) };
      } catch (error) {
        throw about(`Block ${formatBlockId(id)}`, error);
      }
    });
  }

  /** Starts the save, unless the state is direct already. */
  request({ id, header, record, newKey, ...request }: DirectSave, input: SaveInput): SaveTicket {
    this.engine.checkOpen();
    this.index.checkNotWatching();
    if (!isStored(record)) this.index.checkNetwork(header);
    const key = this.index.ensureRecord(id, record, stateFactsOf(header), newKey);
    if (isDirect(record)) return this.jobs.join(key);
    return this.jobs.request(
      { key, ...request, minRefMcSeqno: header.minRefMcSeqno, isNew: !record, isTopBlock: false },
      { ...input, table: input.table?.share() },
    );
  }

  /** The newest earlier state of the shard, or of both halves after a merge. */
  private previousStates(id: BlockId): string[] {
    const { ledger } = this.engine;
    const earlier = ledger
      .shards(id)
      .flatMap(({ shard, onChain }) => ledger.stateAt(shard, onChain.atOrBelow(id.seqno - 1)) ?? [])
      .sort(newestFirst);
    const otherHalf = earlier.find((record) => !shardsOverlap(idOf(record), idOf(earlier[0])));
    return [earlier.at(0), otherHalf].flatMap((record) => record?.key ?? []);
  }
}
