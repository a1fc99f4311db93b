// Answers one request of the host's load stream: a cell by its path, or some accounts by their ids.

import { ShardkeepError } from '../../support/errors';
import type { CellStore } from '../cell-store';
import { type AccountRow, dictionaryRoot, findAccount } from './accounts';
import { type CellRow, followPath, readCell } from './cells';

export type LoadRequest = { key: string; path: string } | { key: string; accountIds: string[] };
export type LoadAnswer = CellRow | (AccountRow | undefined)[];

export function answerLoad(store: CellStore, request: LoadRequest): LoadAnswer {
  const { reader } = store;
  const tree = store.tree(request.key);
  if ('accountIds' in request) {
    const root = dictionaryRoot(reader, tree);
    return request.accountIds.map((id) => root && findAccount(reader, root, id));
  }
  const id = followPath(reader, tree.root, request.path);
  if (typeof id !== 'number') {
    throw new ShardkeepError('INTERNAL', `The router sent ${id.rootHash} to the main database.`);
  }
  return readCell(reader, id);
}
