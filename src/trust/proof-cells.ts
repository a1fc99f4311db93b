// Opens Merkle proofs and looks keys up in them. A pruned cell on the way is an error, and never an absent key.

import { CellTable } from '../cell/cell-table';
import type { CellSource } from '../cell/cell-view';
import type { BitReader } from '../cell/slice';
import { contentOf, type Tree } from '../chain/account-proof';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { DictionaryNode } from '../chain/dictionary';
import { ShardkeepError } from '../support/errors';

export interface Leaf {
  /** It stands after the label. */
  bits: BitReader;
  refs: number[];
}

export function badProof(message: string): ShardkeepError {
  return new ShardkeepError('BAD_PROOF', message);
}

/** Gives whatever is wrong with the bytes one code, and says what they were to prove. */
export function refusal(subject: string, error: unknown): unknown {
  if (!(error instanceof ShardkeepError)) return error;
  const reason = error.code === 'PARTIAL_STATE' ? 'A cell that it needs is pruned.' : error.message;
  return new ShardkeepError('BAD_PROOF', `The proof of ${subject} is refused. ${reason}`, error);
}

export function openProof(boc: Uint8Array, hash: string, subject: string): Tree {
  const table = CellTable.parse(boc);
  return contentOf(table, table.root, hash, subject);
}

export function openBlockProof(boc: Uint8Array, block: BlockId): Tree {
  return openProof(boc, block.rootHash!, `block than ${formatBlockId(block)}`);
}

/** `key` is a string of 0s and 1s. An inline dictionary starts `skipBits` into its root. */
export function lookUp(
  source: CellSource,
  root: number,
  key: string,
  subject: string,
  skipBits = 0,
): Leaf | undefined {
  const node = new DictionaryNode(subject, 0);
  for (let [index, rest] = [root, key]; ;) {
    const cell = source.load(index);
    const isLeaf = node.start(cell, rest.length, index === root ? skipBits : 0) === 0;
    const label = node.label();
    if (!rest.startsWith(label)) return undefined;
    if (isLeaf) return { bits: node.reader, refs: Array.from(cell.refs.subarray(0, cell.refCount)) };
    [index, rest] = [cell.refs[Number(rest[label.length])], rest.slice(label.length + 1)];
  }
}

/** The entries 0 to `count - 1` of a dictionary with 16-bit keys, which must all be there. */
export function readList(
  source: CellSource,
  root: number,
  count: number,
  subject: string,
  skipBits = 0,
): BitReader[] {
  return Array.from({ length: count }, (_, nth) => {
    const leaf = lookUp(source, root, nth.toString(2).padStart(16, '0'), subject, skipBits);
    if (!leaf) throw badProof(`The ${subject} lacks entry ${nth}.`);
    return leaf.bits;
  });
}
