// One pass over the header or a part of a split state. It copies the few cells at the top, and finds the subtrees
// that hold the rest.

import { BocFile, type BocIndex, indexBocFile } from '../cell/boc-file';
import { bufferOf } from '../cell/bytes';
import { type CellSource, MERKLE_PROOF } from '../cell/cell-view';
import { HASH_BYTES } from '../cell/digest';
import { type LooseCell, looseCell, LooseCopier, type LooseRef } from '../cell/loose-cell';
import { ACCOUNT, ACCOUNTS_REF, PLAIN } from '../chain/cell-kinds';
import { ACCOUNT_KEY_BITS } from '../chain/dictionary';
import { extraCurrenciesRef, prefixOfNode } from '../chain/split-state';
import { readStateHeader, type StateHeader } from '../chain/state-header';
import type { Pause } from '../support/control';
import { hasCode, ShardkeepError } from '../support/errors';
import { openSource, type Source } from './source';

/** A tree in a file, which one database takes whole. */
export interface Subtree {
  cell: number;
  cellKind: number;
  /** The key bits above it, and those that all its accounts share. Outside the accounts, a name. */
  path: string;
  prefix: string;
}

export interface HeaderSurvey {
  index: BocIndex;
  header: StateHeader;
  /** As the proof states it. */
  stateHash: string;
  /** The state's root. Its accounts are spelled out, down to the pruned branches. */
  state: LooseCell<Subtree>;
}

export interface PartSurvey {
  index: BocIndex;
  root: LooseCell<Subtree>;
}

/** Undefined for a proof that prunes more than accounts, or shows far more of them than a header does. */
export async function surveyHeader(source: Source, pause: Pause): Promise<HeaderSurvey | undefined> {
  using file = openSource(source);
  const index = await indexBocFile(file, pause);
  const cells = new BocFile(file, index);
  const proof = cells.load(index.header.roots[0]);
  if (proof.type !== MERKLE_PROOF || proof.refCount !== 1) return undefined;
  const [root] = proof.refs;
  const stateHash = bufferOf(looseCell(proof).data).toString('hex', 1, 1 + HASH_BYTES);
  const header = readStateHeader(cells, root);
  const state = openCell(cells, root);
  if (state.refs.some((ref, nth) => nth !== ACCOUNTS_REF && cells.load(ref).mask !== 0)) return undefined;
  try {
    const refs = state.refs.map((cell, nth) =>
      nth === ACCOUNTS_REF
        ? new LooseCopier(cells).copy(cell)
        : { cell, cellKind: PLAIN, path: `ref${nth}`, prefix: '' },
    );
    return { index, header, stateHash, state: { ...state, refs } };
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) return undefined;
    throw error;
  }
}

/** The subtrees are the children of the part's dictionary root, or the partitions' roots where those lie deeper. */
export async function surveyPart(source: Source, splitDepth: number, pause: Pause): Promise<PartSurvey> {
  using file = openSource(source);
  const index = await indexBocFile(file, pause);
  const cells = new BocFile(file, index);
  const copier = new LooseCopier(cells);

  function outline(cell: number, path: string): LooseRef<Subtree> {
    const node = openCell(cells, cell);
    const prefix = prefixOfNode(node, path);
    if (path !== '' && prefix.length >= splitDepth) {
      return { cell, cellKind: ACCOUNT_KEY_BITS - path.length, path, prefix };
    }
    const extra = extraCurrenciesRef(node, prefix);
    const isLeaf = prefix.length === ACCOUNT_KEY_BITS;
    if (node.refs.length > (isLeaf ? 2 : 3)) {
      throw new ShardkeepError('BAD_LAYOUT', 'The accounts dictionary has a node with too many references.');
    }
    const refs = node.refs.map((ref, nth) => {
      if (nth === extra) return copier.copy(ref);
      return isLeaf ? { cell: ref, cellKind: ACCOUNT, path: prefix, prefix } : outline(ref, prefix + nth);
    });
    return { ...node, refs };
  }

  const root = openCell(cells, index.header.roots[0]);
  const refs = root.refs.map((ref, nth) => (nth === 0 ? outline(ref, '') : copier.copy(ref)));
  return { index, root: { ...root, refs } };
}

function openCell(cells: CellSource, index: number): Omit<LooseCell, 'refs'> & { refs: number[] } {
  const cell = cells.load(index);
  return { ...looseCell(cell), refs: [...cell.refs.subarray(0, cell.refCount)] };
}
