// Answers one request of the host's load stream: a cell by its path, or some accounts by their ids.

import { formatAddress } from '../../chain/address';
import { formatBlockId } from '../../chain/block-id';
import { hasCode, ShardkeepError } from '../../support/errors';
import type { CellStore } from '../cell-store';
import type { Tree } from '../layout/markers';
import { dictionaryRoot, findAccount, findAccounts } from './accounts';
import { type CellRow, followPath, readCell } from './cells';

export type LoadRequest = { key: string; path: string } | { key: string; accountIds: string[] };
/** Accounts come as the records of `account-record.ts`. */
export type LoadAnswer = CellRow | Uint8Array;

export function answerLoad(store: CellStore, request: LoadRequest): LoadAnswer {
  const { reader } = store;
  const tree = store.tree(request.key);
  if ('accountIds' in request) {
    if (tree.top?.partial) for (const id of request.accountIds) checkKnown(store, tree, id);
    const root = dictionaryRoot(reader, tree);
    return root ? findAccounts(reader, root, request.accountIds) : new Uint8Array(request.accountIds.length);
  }
  const id = followPath(reader, tree.root, request.path);
  if (typeof id !== 'number') {
    throw new ShardkeepError('INTERNAL', `The router sent ${id.rootHash} to the main database.`);
  }
  return readCell(reader, id);
}

/** A path that is held for one address may happen to show that another is absent. That is not relied on. */
function checkKnown({ reader, watchList }: CellStore, tree: Tree, id: string): void {
  const block = tree.top!.header.id;
  const address = formatAddress({ workchain: block.workchain, id });
  try {
    const root = dictionaryRoot(reader, tree);
    const account = root && findAccount(reader, root, id);
    if (account || watchList.has(address)) return;
  } catch (error) {
    if (!hasCode(error, 'NOT_WATCHED')) throw error;
  }
  throw new ShardkeepError(
    'NOT_WATCHED',
    watchList.has(address)
      ? `The store does not hold ${address} at block ${formatBlockId(block)}. It was not watched yet, or no server gave it at that block.`
      : `The store does not watch ${address}, so it cannot know that account. Add it to the list of "shardkeep sync --watch".`,
  );
}
