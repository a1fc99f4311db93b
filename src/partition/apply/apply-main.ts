import { CellTable } from '../../cell/cell-table';
import { identityOf, isPlaceholder, VERBATIM } from '../../cell/merkle-update';
import { PLAIN, STATE } from '../../chain/cell-kinds';
import {
  ACCOUNTS_POSITION,
  isPartitioned,
  readTopCell,
  STATE_POSITION,
  type TopPosition,
} from '../../chain/partition-cut';
import { readStateHeader } from '../../chain/state-header';
import { splitStateHash, wrongState } from '../../chain/transition';
import { ShardkeepError } from '../../support/errors';
import type { CellReader } from '../cell-reader';
import type { CellStore } from '../cell-store';
import { FOREIGN } from '../layout/ids';
import type { PartitionRoot, StateTop, Tree } from '../layout/markers';
import type { PartitionPlan } from './apply-partition';
import { DraftBuilder } from './draft-builder';
import { KnownCells } from './known-cells';
import { identityOfTopCell, readStoredTop, type StoredTopCell } from './stored-top';
import { type Applied, type ApplyTask, type Base, hashAndDepth, keepDraft } from './task';

export interface MainTask extends ApplyTask {
  newRoot: number;
  /** The state that an update starts from. */
  oldHash: string | undefined;
  splitDepth: number;
}

export interface MainApplied extends Applied {
  plans: PartitionPlan[];
}

interface StoredBase extends Base {
  root: number;
  roots: PartitionRoot[];
  top: Map<TopPosition, StoredTopCell>;
}

/** Drafts the main database's share of a state, and plans the partitions' shares. */
export function applyMain(store: CellStore, task: MainTask): MainApplied {
  const { reader } = store;
  const table = new CellTable(task.table);
  const header = readStateHeader(table, task.newRoot);
  const isCut = isPartitioned(header.id.workchain, task.splitDepth);
  const bases = task.bases.map(({ key, oldRoot }): StoredBase => {
    const { root, top } = store.tree(key);
    return {
      key,
      oldRoot,
      root,
      roots: top?.roots ?? [],
      top: isCut ? readStoredTop(reader, root, task.splitDepth) : new Map(),
    };
  });

  if (task.isUpdate) {
    checkOldHash(
      task.oldHash,
      task.bases.map(({ key }) => store.tree(key)),
    );
  }

  const topIds = isCut
    ? bases.flatMap(({ root, top }) => [root, ...[...top.values()].map(({ id }) => id)])
    : [];
  using known = new KnownCells(table, new Set(topIds), isCut ? undefined : table.header.cellCount);
  const oldPartitionRoots = new Map<string, number>();
  for (const { root, oldRoot } of bases) {
    if (!task.isUpdate) known.matchByContent(reader, task.newRoot, root);
    else if (oldRoot !== undefined) {
      for (const index of known.matchOldSide(reader, oldRoot, root)) {
        oldPartitionRoots.set(table.hashOf(index, 0), index);
      }
    }
  }

  const nesting = task.isUpdate ? 0 : VERBATIM;
  const builder = new DraftBuilder(table, known, store.drafts.memory, store.copiedCells);
  const topBuilder = new TopBuilder(table, reader, builder, bases, nesting, task.splitDepth);
  const top: StateTop = { header, roots: [] };
  const applied = keepDraft(
    store,
    task,
    builder,
    bases.map(({ key }) => key),
    () => {
      const root = isCut
        ? topBuilder.build(task.newRoot, STATE_POSITION)
        : builder.build(task.newRoot, nesting, STATE);
      top.roots = topBuilder.cuts.map(({ partition, path, hash }) => ({ partition, path, hash }));
      return { root, ...hashAndDepth(table, task.newRoot), top };
    },
  );

  const plans = topBuilder.cuts.map((cut): PartitionPlan => ({
    bases: bases.flatMap(({ key, roots }) =>
      roots
        .filter(({ partition }) => partition === cut.partition)
        .map(({ hash }) => ({ key, oldRoot: oldPartitionRoots.get(hash) })),
    ),
    ...cut,
  }));
  return { plans, ...applied };
}

export function checkOldHash(oldHash: string | undefined, trees: Tree[]): void {
  const storedHash = trees.length === 1 ? trees[0].hash : splitStateHash(trees);
  if (oldHash !== storedHash) throw wrongState(oldHash, storedHash);
}

/** Builds the cells above the partition roots, and notes those roots. */
class TopBuilder {
  readonly cuts: Omit<PartitionPlan, 'bases'>[] = [];

  constructor(
    private readonly table: CellTable,
    private readonly reader: CellReader,
    private readonly builder: DraftBuilder,
    private readonly bases: readonly StoredBase[],
    private readonly nesting: number,
    private readonly splitDepth: number,
  ) {}

  build(index: number, position: TopPosition): number {
    const cell = this.table.load(index);
    if (isPlaceholder(cell, this.nesting)) return this.inherit(index, position);
    const refs = [...cell.refs];
    const top = readTopCell(cell, position, this.splitDepth);
    if ('partition' in top) {
      this.cuts.push({
        partition: top.partition,
        path: position,
        hash: this.table.hashOf(index, 0),
        newRoot: index,
      });
      return FOREIGN;
    }
    const children = top.children.map((child, nth) =>
      child === undefined ? this.builder.build(refs[nth], this.nesting, PLAIN) : this.build(refs[nth], child),
    );
    return this.builder.addWithChildren(index, this.nesting, children);
  }

  /**
   * A cell that the update leaves unchanged has the same partition roots below it as before, so they are carried over.
   */
  private inherit(index: number, position: TopPosition): number {
    const { table } = this;
    const identity = identityOf(table, index, this.nesting);
    for (const { top, roots } of this.bases) {
      const stored = top.get(position);
      if (!stored || identityOfTopCell(this.reader, stored) !== identity) continue;
      this.cuts.push(
        ...roots.filter(({ path }) => position === ACCOUNTS_POSITION || path.startsWith(position)),
      );
      return this.builder.borrow(stored.id);
    }
    // An empty dictionary has no children, so it may be any equal cell of the old state.
    const { depth } = hashAndDepth(table, index);
    if (position === ACCOUNTS_POSITION && depth === 0) return this.builder.build(index, this.nesting, PLAIN);
    throw new ShardkeepError(
      'BAD_UPDATE',
      'The Merkle update prunes a node of the accounts dictionary that the old state does not have there. Get the block again.',
    );
  }
}
