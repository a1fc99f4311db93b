import type { Engine } from '../engine/engine';
import { Mutex } from '../support/mutex';
import { isAbandoned } from './hard-forks';
import { timeOfName } from './index-rows';
import type { IndexTable } from './index-table';

/** Fewer deletes than this wait for the next save's batch, and cost no sync of their own. */
const ROWS_PER_WRITE = 8192;

/** Removes the blocks that have expired, and those that a hard fork has abandoned. */
export class Pruner {
  private readonly runs = new Mutex();
  /** No block is older than this name. Starting here, a run never steps over the rows that earlier ones deleted. */
  private oldest = '';
  private addedSinceRun: string | undefined;
  private waitingRows = 0;

  constructor(
    private readonly engine: Engine,
    private readonly table: IndexTable,
    private readonly keepSeconds: number,
  ) {}

  /** The chain time before which nothing is kept. */
  get cutoff(): number {
    if (this.keepSeconds === Infinity) return 0;
    return Math.max(0, ...this.engine.ledger.heads().map(({ genUtime = 0 }) => genUtime - this.keepSeconds));
  }

  noteAdded(name: string): void {
    if (this.addedSinceRun === undefined || name < this.addedSinceRun) this.addedSinceRun = name;
  }

  /** Its work follows what has expired since the last run, and not the size of the index. */
  run(): Promise<void> {
    return this.runs.run(async () => {
      this.waitingRows = 0;
      await this.removeExpired();
      if (!this.table.forks.isSwept) await this.removeAbandoned();
    });
  }

  private async removeExpired(): Promise<void> {
    const { cutoff, addedSinceRun } = this;
    if (addedSinceRun !== undefined && addedSinceRun < this.oldest) this.oldest = addedSinceRun;
    this.addedSinceRun = undefined;
    if (cutoff === 0 || timeOfName(this.oldest) >= cutoff) return;
    for await (const name of this.table.names(this.oldest)) {
      this.oldest = name;
      if (timeOfName(name) >= cutoff) return;
      await this.remove(name);
    }
  }

  private async removeAbandoned(): Promise<void> {
    const { table } = this;
    const { forks } = table;
    for await (const name of table.names()) {
      this.engine.checkOpen();
      const facts = table.facts(name);
      if (facts && isAbandoned(forks, facts) && !table.liveId(facts)) await this.remove(name);
    }
    if (table.forks === forks) table.forks = { ...forks, isSwept: true };
  }

  private async remove(name: string): Promise<void> {
    this.engine.checkOpen();
    this.waitingRows += this.table.remove(name);
    if (this.waitingRows < ROWS_PER_WRITE) return;
    this.waitingRows = 0;
    await this.engine.journal.flushRows();
  }
}
