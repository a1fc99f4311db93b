// The two ways in which the main database gets a partial state: as a new one, and by mending one that it has.

import { CellTable, type TableMemory } from '../../cell/cell-table';
import { bocOfLoose, bocOfSubtree } from '../../cell/small-boc';
import { formatAddress } from '../../chain/address';
import { proveStateHash } from '../../chain/block-proof';
import { prefixOf } from '../../chain/shard';
import { readStateHeader, type StateHeader } from '../../chain/state-header';
import { hasCode } from '../../support/errors';
import { checkOldHash } from '../apply/apply-main';
import { KnownCells } from '../apply/known-cells';
import { type Base, hashAndDepth } from '../apply/task';
import type { CellStore } from '../cell-store';
import { dictionaryRoot, findAccount } from '../read/accounts';
import { followPath } from '../read/cells';
import { replaceTree } from '../write/commit-draft';
import { CellFinder, type Fetched, stateInProof } from './cell-finder';
import { KeyRange } from './key-range';
import { PartialBuilder, type Selection, within } from './partial-builder';

export interface MendTask {
  key: string;
  fetched: Fetched;
  /** The sorted ids of the accounts that may be held wrongly: added, removed or lacking. Undefined stands for all. */
  dirty: string[] | undefined;
}

export interface PartialTask extends MendTask {
  bases: Base[];
  /** Without a block, the state is that of the first proof. */
  block?: { table: TableMemory; newRoot: number; oldHash: string | undefined };
}

/** What has to be fetched before the state has all that is watched. */
export interface Lacking {
  accountIds: string[];
  config: boolean;
}

/** Keeps the draft even if something is lacking. Another call replaces it. */
export async function draftPartial(
  store: CellStore,
  task: PartialTask,
): Promise<{ lacking: Lacking; newCells: number }> {
  const { reader, drafts } = store;
  const { block, bases } = task;
  const root = block
    ? { table: new CellTable(block.table), index: block.newRoot, nesting: 0 }
    : stateInProof(task.fetched.proofs[0]);
  const { table } = root;
  const header = readStateHeader(table, root.index);
  const selection = await select(store, header, task.dirty);

  const trees = bases.map(({ key }) => store.tree(key));
  if (block) checkOldHash(block.oldHash, trees);
  using known = new KnownCells(table);
  bases.forEach(
    ({ oldRoot }, nth) => oldRoot === undefined || known.matchOldSide(reader, oldRoot, trees[nth].root),
  );
  const finder = new CellFinder(reader, task.fetched, block && { table, known });
  const builder = new PartialBuilder(reader, drafts.memory, finder, (id) => storedAccount(store, bases, id));
  try {
    const blockProof = block ? bocOfLoose([proveStateHash(table)]) : bocOfSubtree(table, table.root);
    const top = { header, roots: [], partial: { blockProof: blockProof.toString('base64') } };
    const tree = {
      root: builder.build(root, header.id.seqno, selection),
      top,
      ...hashAndDepth(table, root.index),
    };
    drafts.add(
      task.key,
      tree,
      builder.cells,
      bases.map(({ key }) => key),
    );
  } catch (error) {
    drafts.memory.free(builder.cells);
    throw error;
  }
  const accountIds = builder.lacking.flatMap(({ wanted }) => wanted.keys);
  return { lacking: { accountIds, config: builder.lacksConfig }, newCells: builder.cells.count };
}

/** Makes a stored state hold the dirty accounts if they are watched, and drops them if they are not. */
export async function mendPartial(store: CellStore, task: MendTask, journalSeq: number): Promise<Lacking> {
  const { reader, drafts, watchList } = store;
  const { root, top } = store.tree(task.key);
  const { id } = top!.header;
  const selection = await select(store, top!.header, task.dirty);
  const builder = new PartialBuilder(
    reader,
    drafts.memory,
    new CellFinder(reader, task.fetched),
    () => undefined,
  );
  try {
    const newRoot = builder.build(root, id.seqno, selection);
    if (newRoot !== root) await replaceTree(store, task.key, newRoot, journalSeq);
  } finally {
    drafts.memory.free(builder.cells);
  }
  // A long list is fetched in batches, and each call reports only on its own.
  const accountIds = builder.lacking
    .flatMap(({ dirty }) => dirty.keys)
    .filter(
      (accountId) => !task.dirty || watchList.has(formatAddress({ workchain: id.workchain, id: accountId })),
    );
  return { accountIds, config: builder.lacksConfig };
}

async function select(
  store: CellStore,
  { id }: StateHeader,
  dirty: string[] | undefined,
): Promise<Selection> {
  const watched = await store.watchList.idsIn(id.workchain);
  return within({ wanted: new KeyRange(watched), dirty: new KeyRange(dirty ?? watched) }, 0, prefixOf(id));
}

function storedAccount(store: CellStore, bases: readonly Base[], accountId: string): number | undefined {
  const { reader } = store;
  for (const tree of bases.map(({ key }) => store.tree(key))) {
    try {
      const dictionary = dictionaryRoot(reader, tree);
      const account = dictionary && findAccount(reader, dictionary, accountId);
      if (account) return followPath(reader, tree.root, account.cellPath) as number;
    } catch (error) {
      if (!hasCode(error, 'NOT_WATCHED')) throw error;
    }
  }
  return undefined;
}
