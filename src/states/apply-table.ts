import { exportBytes } from '../export/export-whole';
import type { Applied, ApplyTask } from '../partition/apply/task';
import { allFinished } from '../support/promises';
import type { Databases } from '../workers/databases';
import type { SharedTable } from '../workers/decoder';

export interface Drafted {
  /** The databases that have a share of the state. */
  parts: string[];
  newCells: number;
}

export interface BlockToApply {
  key: string;
  table: SharedTable;
  bases: readonly string[];
}

export function taskOf({ key, table: { memory, decoded }, bases }: BlockToApply): ApplyTask {
  const { oldHash, oldRoots } = decoded;
  return {
    key,
    table: memory,
    isUpdate: oldHash !== undefined,
    bases: bases.map((base, nth) => ({
      key: base,
      oldRoot: oldRoots.length === bases.length ? oldRoots[nth].cell : undefined,
    })),
    copiedCells: new Map(),
  };
}

/** A database that needs cells of another gets its own copies, so the other is free to delete them. */
export async function copyCells(
  databases: Databases,
  wanted: Applied['wanted'],
  task: ApplyTask,
): Promise<void> {
  await allFinished(
    wanted.map(async ({ identity, base, path }) => {
      task.copiedCells.set(
        identity,
        await exportBytes(databases, { key: base, storage: databases.main, path }),
      );
    }),
  );
}

/** Drafts a state in every database that has a share of it: first the main one, which plans the others. */
export async function applyTable(
  databases: Databases,
  key: string,
  table: SharedTable,
  bases: readonly string[],
): Promise<Drafted> {
  const { newRoot, oldHash } = table.decoded;

  async function withCopiedCells<Result extends Applied>(
    apply: (task: ApplyTask) => Promise<Result>,
  ): Promise<Result> {
    const task = taskOf({ key, table, bases });
    for (;;) {
      const result = await apply(task);
      if (result.wanted.length === 0) return result;
      await copyCells(databases, result.wanted, task);
    }
  }

  const main = await withCopiedCells((common) =>
    databases.main.call('applyMain', { newRoot, oldHash, splitDepth: databases.splitDepth, ...common }),
  );
  const shares = await allFinished(
    main.plans.map((plan) =>
      withCopiedCells((common) =>
        databases.partition(plan.partition).call('applyPartition', common, plan, 1 / main.plans.length),
      ),
    ),
  );
  return {
    parts: databases.namesFor(main.plans),
    newCells: shares.reduce((sum, { newCells }) => sum + newCells, main.newCells),
  };
}
