import { MAX_LEVEL } from '../../cell/cell-view';
import { hashHex } from '../../cell/digest';
import { ACCOUNT_KEY_BITS, accountRef, DictionaryNode } from '../../chain/dictionary';
import { bitsToHex, hexToBits } from '../../chain/shard';
import type { CellReader } from '../cell-reader';
import { HOLE } from '../layout/ids';
import { NEAR } from '../layout/record';
import { accountAfterLabel, type AccountRow, type NodeRef } from './accounts';

export interface ChangeRow {
  before?: AccountRow;
  after?: AccountRow;
}

export interface ChangeWindow {
  /** Only ids that start with these bits. */
  range: string;
  /** Only ids after this one. */
  cursor: string | undefined;
  limit: number;
}

interface Subtree extends NodeRef {
  /** Set if the parent's record stores the hash, which it does for a child in another page. */
  hash?: string;
}

interface OpenSubtree extends Subtree {
  /** The key bits down to the end of its label. */
  prefix: string;
  children: Subtree[];
}

const node = new DictionaryNode('accounts dictionary');

/**
 * The next accounts that differ between two dictionaries, in key order. Equal
 * subtrees are not entered. With no `before`, it lists every account.
 */
export function findChanges(
  reader: CellReader,
  before: NodeRef | undefined,
  after: NodeRef | undefined,
  { range, cursor, limit }: ChangeWindow,
): ChangeRow[] {
  const changes: ChangeRow[] = [];
  const cursorBits = cursor && hexToBits(cursor);

  function compare(oldTree: Subtree | undefined, newTree: Subtree | undefined): void {
    if (changes.length >= limit || (oldTree && newTree && areEqual(oldTree, newTree))) return;
    // Where either side is not held, nothing is known to differ.
    if (oldTree?.id === HOLE || newTree?.id === HOLE) return;
    const [a, b] = [oldTree && open(oldTree), newTree && open(newTree)];
    const prefix = a && b ? commonPrefix(a.prefix, b.prefix) : (a ?? b)?.prefix;
    if (prefix === undefined || (cursorBits && prefix.padEnd(ACCOUNT_KEY_BITS, '1') <= cursorBits)) return;
    if (!prefix.startsWith(range) && !range.startsWith(prefix)) return;
    if (prefix.length < ACCOUNT_KEY_BITS) {
      for (const bit of [0, 1]) compare(half(a, prefix.length, bit), half(b, prefix.length, bit));
      return;
    }
    if (!isHeld(a) || !isHeld(b)) return;
    const change = { before: a && account(a), after: b && account(b) };
    if (!isSameAccount(change)) changes.push(change);
  }

  function isHeld(leaf: Subtree | undefined): boolean {
    const cell = leaf && reader.load(leaf.id);
    return !cell || cell.refs[accountRef(cell)] !== HOLE;
  }

  function areEqual(a: Subtree, b: Subtree): boolean {
    if (a.path !== b.path) return false;
    // Equal subtrees from different imports have different ids, so hashes are compared too. That is done only where a
    // page boundary has one stored, which is often enough.
    return a.id === b.id || ((a.hash ?? b.hash) !== undefined && hashOf(a) === hashOf(b));
  }

  function hashOf({ id, hash }: Subtree): string {
    return hash ?? hashHex(reader.digests, reader.digest(id), MAX_LEVEL);
  }

  function open(tree: Subtree): OpenSubtree {
    const cell = reader.load(tree.id);
    const isLeaf = node.start(cell, ACCOUNT_KEY_BITS - tree.path.length) === 0;
    const prefix = tree.path + node.label();
    const children = (isLeaf ? [] : [0, 1]).map((bit) => ({
      id: cell.refs[bit],
      path: prefix + bit,
      cellPath: tree.cellPath + bit,
      hash:
        before && cell.digestAt[bit] !== NEAR
          ? hashHex(cell.digests, cell.digestAt[bit], MAX_LEVEL)
          : undefined,
    }));
    return { id: tree.id, path: tree.path, cellPath: tree.cellPath, hash: tree.hash, prefix, children };
  }

  function account(leaf: OpenSubtree): AccountRow {
    node.start(reader.load(leaf.id), ACCOUNT_KEY_BITS - leaf.path.length);
    node.label();
    return accountAfterLabel(reader, node, leaf.id, bitsToHex(leaf.prefix), leaf.cellPath);
  }

  compare(before, after);
  return changes;
}

/** The part of a subtree whose keys have this bit at this place. */
function half(tree: OpenSubtree | undefined, at: number, bit: number): Subtree | undefined {
  if (tree?.prefix.length === at) return tree.children[bit];
  return tree?.prefix[at] === String(bit) ? tree : undefined;
}

function commonPrefix(a: string, b: string): string {
  if (a === b) return a;
  let length = 0;
  while (a[length] === b[length]) length++;
  return a.slice(0, length);
}

function isSameAccount({ before, after }: ChangeRow): boolean {
  return (
    before?.hash === after?.hash &&
    before?.lastTransLt === after?.lastTransLt &&
    before?.lastTransHash === after?.lastTransHash
  );
}
