import { CellTable, type TableMemory } from '../../cell/cell-table';
import type { RootDigest } from '../../cell/digest';
import { type BlockTransaction, readBlockTransactions } from '../../chain/block-transactions';
import { type Decoded, decodeTable, helpDecode, type TableKind } from '../../chain/decode';
import { applyMain, type MainApplied, type MainTask } from '../../partition/apply/apply-main';
import { applyPartition, type PartitionPlan } from '../../partition/apply/apply-partition';
import type { Applied, ApplyTask, Base } from '../../partition/apply/task';
import type { CellStore, Receipt } from '../../partition/cell-store';
import { readAheadOfUpdates } from '../../partition/read/read-ahead';
import { commitDraft, commitDrafts } from '../../partition/write/commit-draft';
import { MissingTree } from '../../support/errors';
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
    await readAheadOfUpdates(store, [{ memory: task.table, bases: task.bases }]);
    return applyMain(store, task);
  }

  async applyPartition(place: Place, task: ApplyTask, plan: PartitionPlan, share: number): Promise<Applied> {
    const store = await this.worker.store(place);
    await readAheadOfUpdates(store, [{ memory: task.table, bases: plan.bases }]);
    return applyPartition(store, task, plan, share);
  }

  async applyMainGroup(place: Place, tasks: MainTask[]): Promise<MainApplied[]> {
    const store = await this.worker.store(place);
    await readAheadOfLine(
      store,
      tasks.map(({ table, bases }) => ({ memory: table, bases })),
    );
    return this.applyInOrder(tasks, (task) => applyMain(store, task));
  }

  async applyPartitionGroup(
    place: Place,
    shares: { task: ApplyTask; plan: PartitionPlan; share: number }[],
  ): Promise<Applied[]> {
    const store = await this.worker.store(place);
    // A line that comes again with copied cells has been read ahead already.
    if (shares[0].task.copiedCells.size === 0) {
      await readAheadOfLine(
        store,
        shares.map(({ task, plan }) => ({ memory: task.table, bases: plan.bases })),
      );
    }
    return this.applyInOrder(shares, ({ task, plan, share }) => applyPartition(store, task, plan, share));
  }

  /** Gives a receipt for each state that it could take into one batch. Those are the first few, or all. */
  commitGroup(place: Place, keys: string[], journalSeq: number): Promise<SaveReceipt[]> {
    return this.worker.exclusively(place, async (store) =>
      (await commitDrafts(store, keys, journalSeq)).map((saved) => ({ ...saved, ...store.receipt })),
    );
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

  /** It stops before a block that fails, or with one that wants cells of another database. A lost base is for the host to rebuild. */
  private async applyInOrder<Task, Result extends Applied>(
    tasks: readonly Task[],
    apply: (task: Task) => Result,
  ): Promise<Result[]> {
    const results: Result[] = [];
    const pause = this.worker.pause(undefined);
    for (const task of tasks) {
      try {
        results.push(apply(task));
      } catch (error) {
        if (error instanceof MissingTree && results.length === 0) throw error;
        break;
      }
      if (results.at(-1)!.wanted.length > 0) break;
      await pause(0);
    }
    return results;
  }
}

/** Only the first block's base exists yet, so it stands in for the bases of the others. */
function readAheadOfLine(
  store: CellStore,
  line: { memory: TableMemory; bases: readonly Base[] }[],
): Promise<void> {
  const key = line[0].bases.at(0)?.key;
  return readAheadOfUpdates(
    store,
    line.map((update, nth) =>
      nth === 0 || key === undefined
        ? update
        : { ...update, bases: update.bases.map((base) => ({ ...base, key })) },
    ),
  );
}
