import { CellTable } from '../../cell/cell-table';
import { VERBATIM } from '../../cell/merkle-update';
import { ACCOUNT_KEY_BITS } from '../../chain/dictionary';
import type { CellStore } from '../cell-store';
import type { PartitionRoot } from '../layout/markers';
import { DraftBuilder } from './draft-builder';
import { KnownCells } from './known-cells';
import { type Applied, type ApplyTask, type Base, hashAndDepth, keepDraft } from './task';

export interface PartitionPlan extends PartitionRoot {
  /** Undefined if the root is that of a base. */
  newRoot?: number;
  /** The bases that have a root in this partition. */
  bases: Base[];
}

/** Drafts one partition's share of a state. `share` is the part of the table that it is likely to have. */
export function applyPartition(
  store: CellStore,
  task: ApplyTask,
  plan: PartitionPlan,
  share: number,
): Applied {
  const { newRoot, path } = plan;
  const table = new CellTable(task.table);
  const trees = plan.bases.map(({ key }) => store.tree(key));
  using known = new KnownCells(
    table,
    undefined,
    newRoot === undefined ? undefined : share * table.header.cellCount,
  );
  const builder = new DraftBuilder(table, known, store.drafts.memory, store.copiedCells);

  return keepDraft(
    store,
    task,
    builder,
    plan.bases.map(({ key }) => key),
    () => {
      if (newRoot === undefined) {
        const { root, hash, depth } = trees.find((tree) => tree.hash === plan.hash)!;
        return { root: builder.borrow(root), hash, depth, path };
      }
      plan.bases.forEach(({ oldRoot }, nth) => {
        if (!task.isUpdate) known.matchByContent(store.reader, newRoot, trees[nth].root);
        else if (oldRoot !== undefined) known.matchOldSide(store.reader, oldRoot, trees[nth].root);
      });
      const root = builder.build(newRoot, task.isUpdate ? 0 : VERBATIM, ACCOUNT_KEY_BITS - path.length);
      return { root, ...hashAndDepth(table, newRoot), path };
    },
  );
}
