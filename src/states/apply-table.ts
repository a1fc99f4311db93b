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

/** Drafts a state in every database that has a share of it: first the main one, which plans the others. */
export async function applyTable(
  databases: Databases,
  key: string,
  { memory, decoded }: SharedTable,
  baseKeys: readonly string[],
): Promise<Drafted> {
  const { newRoot, oldHash, oldRoots } = decoded;
  const bases = baseKeys.map((base, nth) => ({
    key: base,
    oldRoot: oldRoots.length === baseKeys.length ? oldRoots[nth].cell : undefined,
  }));
  const task: ApplyTask = {
    key,
    table: memory,
    isUpdate: oldHash !== undefined,
    bases,
    copiedCells: new Map(),
  };

  /** A database that needs cells of another gets its own copies, so the other is free to delete them. */
  async function withCopiedCells<Result extends Applied>(
    apply: (task: ApplyTask) => Promise<Result>,
  ): Promise<Result> {
    const copiedCells = new Map<string, Uint8Array>();
    for (;;) {
      const result = await apply({ ...task, copiedCells });
      if (result.wanted.length === 0) return result;
      await allFinished(
        result.wanted.map(async ({ identity, base, path }) => {
          copiedCells.set(
            identity,
            await exportBytes(databases, { key: base, storage: databases.main, path }),
          );
        }),
      );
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
