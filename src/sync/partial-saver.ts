// Saves partial states through the same machines as whole ones. Each is direct and comes from the caller, because
// drafting one may need the network, which recovery does not have. After a crash, the sync asks for it again.

import { MAIN } from '../../machines/events';
import type { BlockIndex } from '../blocks/block-index';
import { type BlockId, checkBlockId, formatBlockId, formatFullBlockId } from '../chain/block-id';
import { readStateHeader, stateFactsOf, type StateHeader } from '../chain/state-header';
import type { Engine } from '../engine/engine';
import { isStored } from '../journal/block-record';
import type { Lacking, PartialTask } from '../partition/watch/apply-partial';
import { type Fetched, stateInProof } from '../partition/watch/cell-finder';
import type { BocReader } from '../save/boc-reader';
import type { SaveJobs, SaveTicket } from '../save/save-jobs';
import type { SaveQueue } from '../save/save-queue';
import { about } from '../support/errors';
import type { CellStorage } from '../workers/cell-storage';
import type { SharedTable } from '../workers/decoder';
import type { FetchedBlock } from './round-fetcher';

/** Makes a draft, and may make it again with what it then fetches. `draft` says what is lacking. */
export type Drafter = (
  draft: (fetched: Fetched, dirty: string[] | undefined) => Promise<Lacking>,
) => Promise<void>;

interface PartialSave extends Pick<PartialTask, 'bases' | 'block'> {
  id: BlockId;
  state: StateHeader;
  stateHash: string;
  shardTops?: readonly BlockId[];
  zerostate?: string;
  prev?: BlockId[];
  refByMcSeqno?: number;
  table?: SharedTable;
}

export class PartialSaver {
  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly main: CellStorage,
    private readonly bocs: BocReader,
    private readonly queue: SaveQueue,
    private readonly jobs: SaveJobs,
  ) {}

  /** Resolves once the save has begun. */
  saveBlock({ id, bytes }: FetchedBlock, refByMcSeqno: number, drafter: Drafter): Promise<SaveTicket> {
    return this.queue.enqueue(bytes.length, async () => {
      try {
        using table = await this.bocs.decode(bytes, 'block');
        const { state, stateHash, rootHash, newRoot, oldHash, oldRoots, header } = table.decoded;
        checkBlockId(id, { ...state.id, rootHash });
        const { prev, shardTops } = header!;
        const bases = prev.map((parent, nth) => {
          const old = oldRoots.length === prev.length ? oldRoots[nth] : undefined;
          return { key: this.index.findBase(parent, old?.hash, true), oldRoot: old?.cell };
        });
        const block = { table: table.memory, newRoot, oldHash };
        const { zerostate } = this.engine.ledger.get(bases[0].key)!;
        return this.request(
          { id, state, stateHash, shardTops, zerostate, prev, refByMcSeqno, table, bases, block },
          drafter,
        );
      } catch (error) {
        throw about(`Block ${formatBlockId(id)}`, error);
      }
    });
  }

  /** For a state with no parent in the store. `proof` is of one of its accounts, and must come first in every draft. */
  saveProved(
    id: BlockId,
    proof: Uint8Array,
    facts: Pick<PartialSave, 'shardTops' | 'zerostate'>,
    drafter: Drafter,
  ): Promise<SaveTicket> {
    return this.queue.enqueue(proof.length, async () => {
      const { table, index } = stateInProof(proof);
      const state = readStateHeader(table, index);
      this.index.checkNetwork(state);
      return this.request({ id, state, stateHash: table.hashOf(index, 0), bases: [], ...facts }, drafter);
    });
  }

  private request(
    { id, state, stateHash, bases, block, table, ...save }: PartialSave,
    drafter: Drafter,
  ): SaveTicket {
    const { engine, index, jobs } = this;
    engine.checkOpen();
    const record = index.findSame(id, stateHash);
    if (record && (isStored(record) || jobs.get(record.key))) return jobs.join(record.key);
    const key = index.ensureRecord(id, record, {
      isPartial: true,
      zerostate: save.zerostate,
      refByMcSeqno: save.refByMcSeqno,
      prev: save.prev?.map(formatFullBlockId),
      ...stateFactsOf(state, save.shardTops),
    });
    const draft = async (): Promise<{ parts: string[]; newCells: number }> => {
      let newCells = 0;
      await drafter(async (fetched, dirty) => {
        const result = await this.main.call('draftPartial', { key, bases, block, fetched, dirty });
        ({ newCells } = result);
        return result.lacking;
      });
      return { parts: [MAIN], newCells };
    };
    const { minRefMcSeqno } = state;
    return jobs.request(
      {
        key,
        source: 'cells',
        bases: bases.map((base) => base.key),
        stateHash,
        minRefMcSeqno,
        isNew: !record,
        isTopBlock: true,
      },
      { table: table?.share(), draft },
    );
  }
}
