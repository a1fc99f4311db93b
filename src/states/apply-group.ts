import type { PartitionPlan } from '../partition/apply/apply-partition';
import type { Applied, ApplyTask } from '../partition/apply/task';
import { allFinished } from '../support/promises';
import type { CellStorage } from '../workers/cell-storage';
import type { Databases } from '../workers/databases';
import { type BlockToApply, copyCells, type Drafted, taskOf } from './apply-table';

/** What one partition still has to apply, and the cells of others that the first of those waits for. */
interface Backlog {
  storage: CellStorage;
  shares: { nth: number; task: ApplyTask; plan: PartitionPlan; share: number }[];
  wanted: Applied['wanted'];
}

/**
 * Like `applyTable` for a line of blocks, as a rule with one call to each database. It stops before a block that fails,
 * or for which the main database needs cells of a partition.
 */
export async function applyGroup(databases: Databases, blocks: readonly BlockToApply[]): Promise<Drafted[]> {
  const { splitDepth } = databases;
  const tasks = blocks.map((block) => {
    const { newRoot, oldHash } = block.table.decoded;
    return { newRoot, oldHash, splitDepth, ...taskOf(block) };
  });
  const mains = (await databases.main.call('applyMainGroup', tasks)).filter(isDone);
  const drafts = mains.map(({ plans, newCells }) => ({ parts: databases.namesFor(plans), newCells }));
  const backlogs = databases.parts.map(({ cellStorage }, partition): Backlog => {
    const shares = mains.flatMap(({ plans }, nth) =>
      plans
        .filter((plan) => plan.partition === partition)
        .map((plan) => ({ nth, task: taskOf(blocks[nth]), plan, share: 1 / plans.length })),
    );
    return { storage: cellStorage, shares, wanted: [] };
  });

  let count = drafts.length;
  async function advance(backlog: Backlog): Promise<void> {
    const { storage, shares } = backlog;
    await copyCells(databases, backlog.wanted, shares[0].task);
    const results = await storage.call('applyPartitionGroup', shares);
    for (const { newCells } of results.filter(isDone)) drafts[shares.shift()!.nth].newCells += newCells;
    backlog.wanted = results.at(-1)?.wanted ?? [];
    if (shares.length > 0 && backlog.wanted.length === 0) count = Math.min(count, shares[0].nth);
  }

  for (;;) {
    const open = backlogs.filter(({ shares }) => shares.length > 0 && shares[0].nth < count);
    if (open.length === 0) return drafts.slice(0, count);
    // Cells are copied from the state before, which only the partitions that are furthest behind know to be whole.
    const first = Math.min(...open.map(({ shares }) => shares[0].nth));
    await allFinished(
      open.filter(({ shares, wanted }) => wanted.length === 0 || shares[0].nth === first).map(advance),
    );
  }
}

function isDone({ wanted }: Applied): boolean {
  return wanted.length === 0;
}
