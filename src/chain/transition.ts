// What a hashed table says about the state that it leads to, whether it holds a block, a bare update or a state.

import { createHash } from 'node:crypto';
import type { CellTable } from '../cell/cell-table';
import { ORDINARY } from '../cell/cell-view';
import type { MerkleUpdate } from '../cell/merkle-update';
import { ShardkeepError } from '../support/errors';
import { readStateHeader, type StateHeader } from './state-header';
import { SPLIT_STATE } from './tags';

export interface Transition {
  state: StateHeader;
  stateHash: string;
  newRoot: number;
  /** Undefined if the table holds a whole state. */
  oldHash: string | undefined;
  /** The states that the old side shows: two after a merge, unless the pair is pruned as one. */
  oldRoots: { cell: number; hash: string }[];
}

export function transitionOfState(table: CellTable): Transition {
  const { root } = table;
  return {
    state: readStateHeader(table, root),
    stateHash: table.hashOf(root),
    newRoot: root,
    oldHash: undefined,
    oldRoots: [],
  };
}

export function transitionOfUpdate(
  table: CellTable,
  { oldRoot, newRoot, oldHash, newHash }: MerkleUpdate,
): Transition {
  const old = table.load(oldRoot);
  const isPair =
    old.type === ORDINARY &&
    old.d2 === 8 &&
    old.refCount === 2 &&
    old.view.getUint32(old.dataAt) === SPLIT_STATE;
  const oldRoots = (isPair ? [old.refs[0], old.refs[1]] : [oldRoot]).map((cell) => ({
    cell,
    hash: table.hashOf(cell, 0),
  }));
  return { state: readStateHeader(table, newRoot), stateHash: newHash, newRoot, oldHash, oldRoots };
}

/** The hash of `split_state left:^State right:^State`, which the block after a merge starts from. */
export function splitStateHash(states: readonly { hash: string; depth: number }[]): string {
  const head = Buffer.alloc(6 + 2 * states.length);
  head.set([states.length, 8]);
  head.writeUInt32BE(SPLIT_STATE, 2);
  states.forEach(({ depth }, nth) => head.writeUInt16BE(depth, 6 + 2 * nth));
  return createHash('sha256')
    .update(head)
    .update(states.map(({ hash }) => hash).join(''), 'hex')
    .digest('hex');
}

export function wrongState(expected: string | undefined, stored: string | undefined): ShardkeepError {
  return new ShardkeepError(
    'WRONG_STATE',
    `It follows the state ${expected}, but the stored state before it is ${stored}. Check that both are from the same chain.`,
  );
}
