import { CellTable, type TableMemory } from '../../cell/cell-table';
import type { RootDigest } from '../../cell/digest';
import { type BlockTransaction, readBlockTransactions } from '../../chain/block-transactions';
import { type Decoded, decodeTable, helpDecode, type TableKind } from '../../chain/decode';
import { applyMain, type MainApplied, type MainTask } from '../../partition/apply/apply-main';
import { applyPartition, type PartitionPlan } from '../../partition/apply/apply-partition';
import type { Applied, ApplyTask } from '../../partition/apply/task';
import type { Receipt } from '../../partition/cell-store';
import { readAheadOfUpdate } from '../../partition/read/read-ahead';
import { commitDraft } from '../../partition/write/commit-draft';
import type { Place, WorkerState } from './worker-state';

export interface SaveReceipt extends Receipt {
  written: number;
  root: RootDigest;
}

/** The steps of a save from a block: decode, apply and commit. */
export class SaveCalls {
  constructor(private readonly worker: WorkerState) {}

  decode(memory: TableMemory, kind: TableKind, workers: number): Decoded {
    return decodeTable(memory, kind, workers);
  }

  helpDecode(memory: TableMemory, worker: number, workers: number): void {
    helpDecode(memory, worker, workers);
  }

  readTransactions(memory: TableMemory, workchain: number): BlockTransaction[] {
    return readBlockTransactions(new CellTable(memory), workchain);
  }

  async applyMain(place: Place, task: MainTask): Promise<MainApplied> {
    const store = await this.worker.store(place);
    await readAheadOfUpdate(store, task.table, task.bases);
    return applyMain(store, task);
  }

  async applyPartition(place: Place, task: ApplyTask, plan: PartitionPlan, share: number): Promise<Applied> {
    const store = await this.worker.store(place);
    await readAheadOfUpdate(store, task.table, plan.bases);
    return applyPartition(store, task, plan, share);
  }

  async dropDrafts(place: Place, keys: string[]): Promise<void> {
    (await this.worker.store(place)).drafts.drop(keys);
  }

  commit(place: Place, key: string, journalSeq: number): Promise<SaveReceipt> {
    return this.worker.exclusively(place, async (store) => {
      const written = await commitDraft(store, key, journalSeq);
      const { hash, depth } = store.tree(key);
      return { written, root: { hash, depth }, ...store.receipt };
    });
  }
}
