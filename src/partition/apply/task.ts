// What the host asks of a database when it applies a block, and the steps that all databases share.

import { CellTable, type TableMemory } from '../../cell/cell-table';
import { entryAt, HASH_BYTES } from '../../cell/digest';
import { findPaths } from '../../cell/merkle-update';
import type { CellStore } from '../cell-store';
import type { Tree } from '../layout/markers';
import { type DraftBuilder, notInOldState } from './draft-builder';

/** A state that a save builds on. */
export interface Base {
  key: string;
  /** Its root on the old side of the update. Undefined where the update does not show it. */
  oldRoot?: number;
}

export interface ApplyTask {
  key: string;
  table: TableMemory;
  /** False if the table holds a whole tree, which is compared with the bases by content. */
  isUpdate: boolean;
  /** The whole states, as the main database has them. */
  bases: Base[];
  /** The cells that an earlier try asked the host to copy from other databases, as BOCs, by identity. */
  copiedCells: Map<string, Uint8Array>;
}

/** A cell that the database needs a copy of, and the way to it from the root of a base. */
export interface Wanted {
  identity: string;
  base: string;
  path: string;
}

export interface Applied {
  newCells: number;
  /** If there are any, no draft was kept. The host fetches them and asks again. */
  wanted: Wanted[];
}

export function hashAndDepth(table: CellTable, index: number): Pick<Tree, 'hash' | 'depth'> {
  const at = entryAt(table.digests, table.digestAt[index], 0);
  return { hash: table.hashOf(index, 0), depth: table.digests.getUint16(at + HASH_BYTES) };
}

/** Runs a build, and keeps its draft if it is complete and the database does not have the state yet. */
export function keepDraft(
  store: CellStore,
  task: ApplyTask,
  builder: DraftBuilder,
  bases: string[],
  build: () => Tree,
): Applied {
  let isKept = false;
  try {
    store.copiedCells.receive(task.copiedCells);
    const tree = build();
    // Cells that this thread has copies of are located too, since an update may only prune what its old side shows.
    const wanted = locate(task, builder.lacking).filter(({ identity }) => !store.copiedCells.get(identity));
    if (wanted.length > 0) return { newCells: 0, wanted };
    isKept = store.findTree(task.key)?.hash !== tree.hash;
    if (isKept) store.drafts.add(task.key, tree, builder.cells, bases);
    return { newCells: builder.cells.count, wanted: [] };
  } finally {
    if (!isKept) store.drafts.memory.free(builder.cells);
  }
}

/**
 * Finds the path to each lacking cell on the old side of the update. It skips those that an earlier try has located.
 */
function locate(task: ApplyTask, lacking: ReadonlySet<string>): Wanted[] {
  const missing = new Set([...lacking].filter((identity) => !task.copiedCells.has(identity)));
  if (missing.size === 0) return [];
  const table = new CellTable(task.table);
  const wanted = new Map<string, Wanted>();
  for (const { key, oldRoot } of task.bases) {
    if (oldRoot === undefined) continue;
    for (const [identity, path] of findPaths(table, oldRoot, missing)) {
      wanted.set(identity, { identity, base: key, path });
    }
  }
  if (wanted.size < missing.size) throw notInOldState();
  return [...wanted.values()];
}
