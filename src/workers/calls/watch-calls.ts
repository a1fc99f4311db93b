import { CellTable, type TableMemory } from '../../cell/cell-table';
import { type BlockTransaction, readBlockTransactions } from '../../chain/block-transactions';
import { readAheadOfUpdates } from '../../partition/read/read-ahead';
import {
  draftPartial,
  type Lacking,
  mendPartial,
  type MendTask,
  type PartialTask,
} from '../../partition/watch/apply-partial';
import type { Place, WorkerState } from './worker-state';

/** The watch list and the partial states, which only the main database has. */
export class WatchCalls {
  constructor(private readonly worker: WorkerState) {}

  async listWatched(place: Place): Promise<string[]> {
    return (await this.worker.store(place)).watchList.addresses();
  }

  changeWatched(place: Place, added: string[], removed: string[]): Promise<void> {
    return this.worker.exclusively(place, ({ watchList }) => watchList.change(added, removed));
  }

  async draftPartial(place: Place, task: PartialTask): Promise<{ lacking: Lacking; newCells: number }> {
    const store = await this.worker.store(place);
    if (task.block) await readAheadOfUpdates(store, [{ memory: task.block.table, bases: task.bases }]);
    return draftPartial(store, task);
  }

  async readWatchedTransactions(
    place: Place,
    memory: TableMemory,
    workchain: number,
  ): Promise<BlockTransaction[]> {
    const { watchList } = await this.worker.store(place);
    return readBlockTransactions(new CellTable(memory), workchain, watchList);
  }

  mendPartial(place: Place, task: MendTask, journalSeq: number): Promise<Lacking> {
    return this.worker.exclusively(place, (store) => mendPartial(store, task, journalSeq));
  }
}
