// A state is cut at the topmost dictionary nodes whose keys all share `splitDepth` bits. Labels skip bits, so
// such a node can start above that depth, and a prefix can have none.

import type { CellSource, CellView } from '../cell/cell-view';
import { ACCOUNTS_REF, hasDictionary } from './cell-kinds';
import { ACCOUNT_KEY_BITS, DictionaryNode } from './dictionary';
import { MASTERCHAIN } from './shard';

/** A place in the top of a state: its root, the accounts cell, or a dictionary node after these key bits. */
export type TopPosition = string;

export const STATE_POSITION: TopPosition = 'state';
export const ACCOUNTS_POSITION: TopPosition = 'accounts';

export type TopCell =
  | { partition: number }
  /** For each reference, its position, or undefined if it leads away from the accounts. */
  | { children: (TopPosition | undefined)[] };

const node = new DictionaryNode('accounts dictionary');

export function isPartitioned(workchain: number, splitDepth: number): boolean {
  return splitDepth > 0 && workchain !== MASTERCHAIN;
}

export function partitionOf(accountId: string, splitDepth: number): number {
  return parseInt(accountId.slice(0, 2), 16) >> (8 - splitDepth);
}

export function readTopCell(cell: CellView, position: TopPosition, splitDepth: number): TopCell {
  const children = Array.from<TopPosition | undefined>({ length: cell.refCount });
  if (position === STATE_POSITION) {
    children[ACCOUNTS_REF] = ACCOUNTS_POSITION;
  } else if (position === ACCOUNTS_POSITION) {
    if (hasDictionary(cell)) children[0] = '';
  } else {
    node.start(cell, ACCOUNT_KEY_BITS - position.length);
    const prefix = position + node.label();
    if (prefix.length >= splitDepth) return { partition: parseInt(prefix.slice(0, splitDepth), 2) };
    children.splice(0, 2, `${prefix}0`, `${prefix}1`);
  }
  return { children };
}

export interface Cut {
  partition: number;
  /** The key bits above the cell. */
  path: string;
  cell: number;
}

export function findCuts(
  source: CellSource,
  cell: number,
  splitDepth: number,
  position = STATE_POSITION,
): Cut[] {
  const loaded = source.load(cell);
  const refs = [...loaded.refs];
  const top = readTopCell(loaded, position, splitDepth);
  if ('partition' in top) return [{ partition: top.partition, path: position, cell }];
  return top.children.flatMap((child, nth) =>
    child === undefined ? [] : findCuts(source, refs[nth], splitDepth, child),
  );
}
