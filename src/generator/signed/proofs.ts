// Merkle proofs of a signed chain, with the cells that a liteserver shows in each.

import { MASTERCHAIN } from '../../chain/shard';
import type { Head } from '../generator';
import { merkleCell, type PlainCell, prunedBranch } from '../plain-cell';
import { childrenFirst, serializeCells } from '../serialize';
import { hexKey, pathTo } from './dictionaries';

const [INFO_REF, UPDATE_REF, ACCOUNTS_REF, EXTRA_REF] = [0, 2, 1, 3];
const LISTED_BLOCKS = 16;

/** The header, and the update's own cell, which has the new state's hash. */
export function proveHeader({ root }: Head): PlainCell {
  return prove(root!, headerCells(root!));
}

/** The configuration in a key block, or in the zerostate. */
export function proveKeyBlock(head: Head): PlainCell {
  if (!head.root) return proveConfig(head, false);
  const extra = head.root.refs[EXTRA_REF];
  const masterExtra = extra.refs[EXTRA_REF];
  return prove(head.root, [
    ...headerCells(head.root),
    extra,
    masterExtra,
    ...allCells(masterExtra.refs.at(-1)!),
  ]);
}

/** `hidden` cells are pruned although the reader needs them. */
export function proveConfig({ state, id }: Head, withPreviousBlocks: boolean, hidden = 0): PlainCell {
  const extra = state.refs[EXTRA_REF];
  const config = allCells(extra.refs.at(-2)!);
  const steps = withPreviousBlocks ? [1, 100] : [];
  const seqnos = steps.flatMap((step) =>
    Array.from({ length: LISTED_BLOCKS }, (_, nth) => id.seqno - (id.seqno % step) - nth * step),
  );
  const history = seqnos.filter((seqno) => seqno >= 0).flatMap((seqno) => historyCells(state, seqno));
  return prove(state, [extra, ...config.slice(0, config.length - hidden), ...history]);
}

export function proveEarlierBlock({ state }: Head, seqno: number): PlainCell {
  return prove(state, historyCells(state, seqno));
}

export function proveShards({ state, id }: Head): PlainCell {
  const extra = state.refs[EXTRA_REF];
  return prove(state, [
    extra,
    ...(id.workchain === MASTERCHAIN && id.seqno > 0 ? allCells(extra.refs[0]) : []),
  ]);
}

/** The last `hidden` nodes of the way to the account are pruned. */
export function proveAccount(
  { state }: Head,
  id: string,
  hidden = 0,
): { proof: PlainCell; account: PlainCell | undefined } {
  const accounts = state.refs[ACCOUNTS_REF];
  const isEmpty = accounts.data.charCodeAt(0) < 0x80;
  const { nodes, isFound } = isEmpty ? { nodes: [], isFound: false } : pathTo(accounts.refs[0], id);
  return {
    proof: prove(state, [accounts, ...nodes.slice(0, nodes.length - hidden)]),
    account: isFound ? nodes.at(-1)!.refs.at(-1) : undefined,
  };
}

/** A BOC with any number of roots. Like a liteserver's, it has no CRC. */
export function bocOf(...roots: PlainCell[]): Buffer {
  const { cells, place } = childrenFirst(roots);
  const indexOf = (hash: string): number => cells.length - 1 - place.get(hash)!;
  const refBytes = Math.ceil(cells.length.toString(16).length / 2);
  const body = serializeCells(cells.toReversed(), refBytes, indexOf);
  const numbers = (values: number[], bytes: number): string =>
    values.map((value) => hexKey(value, 8 * bytes)).join('');
  const header = [
    'b5ee9c72',
    numbers([refBytes, 4], 1),
    numbers([cells.length, roots.length, 0], refBytes),
    numbers([body.length], 4),
    numbers(
      roots.map(({ hash }) => indexOf(hash)),
      refBytes,
    ),
  ];
  return Buffer.concat([Buffer.from(header.join(''), 'hex'), body]);
}

/** Shows the root, these cells, and their children that have no references. */
function prove(root: PlainCell, shown: readonly PlainCell[]): PlainCell {
  const hashes = new Set([root, ...shown].map(({ hash }) => hash));
  function copy(cell: PlainCell, nesting: number): PlainCell {
    if (cell.refs.length === 0) return cell;
    if (!hashes.has(cell.hash)) return prunedBranch(cell, nesting);
    return cell.withRefs(cell.refs.map((ref) => copy(ref, nesting + Number(cell.isMerkle))));
  }
  return merkleCell(copy(root, 0));
}

function headerCells(block: PlainCell): PlainCell[] {
  return [...allCells(block.refs[INFO_REF]), block.refs[UPDATE_REF]];
}

function historyCells(state: PlainCell, seqno: number): PlainCell[] {
  const extra = state.refs[EXTRA_REF];
  const history = extra.refs.at(-1)!;
  return [extra, history, ...history.refs.flatMap((root) => pathTo(root, hexKey(seqno, 32)).nodes)];
}

/** Those that have references, the root first. */
function allCells(root: PlainCell): PlainCell[] {
  return childrenFirst([root])
    .cells.filter(({ refs }) => refs.length > 0)
    .reverse();
}
