// A block's proof of the state that it leads to: the block with all pruned but its header and the cell of its
// Merkle update, which holds the state's hash.

import { hexAt } from '../cell/bytes';
import { CellTable } from '../cell/cell-table';
import { type CellSource, MERKLE_UPDATE, PRUNED_BRANCH } from '../cell/cell-view';
import { entryAt, HASH_BYTES } from '../cell/digest';
import { looseCell, type LooseCell, LooseCopier, merkleProof } from '../cell/loose-cell';
import { Slice, unexpectedExotic } from '../cell/slice';
import { TON_BLOCK, WRAPPING_BLOCKS } from './tags';

const INFO_REF = 0;
const UPDATE_REF = 2;

export function proveStateHash(table: CellTable): LooseCell {
  const root = new Slice(table, table.root, 'block');
  const update = findUpdate(table, table.root);
  const kept = [table.root, root.ref(UPDATE_REF), update];

  function copy(index: number, level: number): LooseCell {
    if (index === root.ref(INFO_REF)) return new LooseCopier(table).copy(index);
    const cell = table.load(index);
    const refs = Array.from(cell.refs.subarray(0, cell.refCount));
    // Like a liteserver, it does not prune a cell that has no references.
    if (refs.length > 0 && !kept.includes(index)) return prune(table, index, level);
    return { ...looseCell(cell), refs: refs.map((ref) => copy(ref, index === update ? 2 : level)) };
  }
  return merkleProof<never>(copy(table.root, 1));
}

/** The hash of the state after a block, which may be pruned as above. */
export function stateHashOfBlock(source: CellSource, root: number): string {
  const { view, dataAt } = source.load(findUpdate(source, root));
  return hexAt(view, dataAt + 1 + HASH_BYTES, HASH_BYTES);
}

function findUpdate(source: CellSource, root: number): number {
  const block = new Slice(source, root, 'block');
  const tag = block.uint(32);
  if (tag !== TON_BLOCK && !WRAPPING_BLOCKS.includes(tag)) throw block.malformed('has an unknown tag');
  const index = tag === TON_BLOCK ? block.ref(UPDATE_REF) : block.child(UPDATE_REF, 'state update').ref(0);
  const update = source.load(index);
  if (update.type === PRUNED_BRANCH) throw unexpectedExotic(update, 'state update');
  if (update.type !== MERKLE_UPDATE) throw block.malformed('has no Merkle update');
  return index;
}

/** The sides of the update are pruned at level 2. A side that has pruned branches of its own has two hashes to keep. */
function prune(table: CellTable, index: number, level: number): LooseCell {
  const { mask } = table.load(index);
  const entries = (mask === 0 ? [0] : [0, 1]).map((at) => entryAt(table.digests, table.digestAt[index], at));
  const hashes = entries.map((at) => hexAt(table.digests, at, HASH_BYTES));
  const depths = entries.map((at) => hexAt(table.digests, at + HASH_BYTES, 2));
  const data = Uint8Array.from([
    PRUNED_BRANCH,
    mask | (1 << (level - 1)),
    ...Buffer.from([...hashes, ...depths].join(''), 'hex'),
  ]);
  return { isExotic: true, d2: 2 * data.length, data, refs: [] };
}
