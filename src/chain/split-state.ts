// TON's nodes write a large state as a header and parts. The header is a Merkle proof of the state, in which the
// accounts dictionary ends at its cut nodes: the first whose keys all share the split depth's bits. A part is a
// whole ShardAccounts with the accounts under one cut node. Its root is that node, relabelled from key bit 0.

import { isPruned, type LooseCell, type LooseRef, viewOfLoose } from '../cell/loose-cell';
import { BitReader } from '../cell/slice';
import { ACCOUNT_KEY_BITS, DictionaryNode } from './dictionary';
import { bitsToHex, shardWithPrefix } from './shard';

/** A node of the accounts dictionary in a header. */
export interface HeaderNode {
  cell: LooseCell;
  /** The key bits above it. */
  path: string;
  /** The key bits down to the end of its label. */
  prefix: string;
  /** Empty for a cut node. */
  children: HeaderNode[];
}

const LABEL_LENGTH_BITS = 9;
const SPLIT_DEPTH_BITS = 5;
const node = new DictionaryNode('accounts dictionary');

export function prefixOfNode(cell: LooseCell<unknown>, path: string): string {
  node.start(viewOfLoose(cell), ACCOUNT_KEY_BITS - path.length);
  return path + node.label();
}

/** Undefined if a fork shows one child and not the other, as in the proof of an account. */
export function readHeaderNode(cell: LooseCell, path = ''): HeaderNode | undefined {
  const prefix = prefixOfNode(cell, path);
  const halves = prefix.length < ACCOUNT_KEY_BITS ? cell.refs.slice(0, 2) : [];
  if (halves.every(isPruned)) return { cell, path, prefix, children: [] };
  if (halves.some(isPruned)) return undefined;
  const children = halves.flatMap((half, bit) => readHeaderNode(half, prefix + bit) ?? []);
  return children.length === 2 ? { cell, path, prefix, children } : undefined;
}

export function cutNodes(top: HeaderNode | undefined): HeaderNode[] {
  if (!top) return [];
  return top.children.length === 0 ? [top] : top.children.flatMap(cutNodes);
}

/** Which reference holds a node's totals of extra currencies, if it has them. The account is a leaf's last. */
export function extraCurrenciesRef(cell: LooseCell<unknown>, prefix: string): number | undefined {
  const isLeaf = prefix.length === ACCOUNT_KEY_BITS;
  if (cell.refs.length < (isLeaf ? 2 : 3)) return undefined;
  return isLeaf ? 0 : 2;
}

/** The root of the part for a cut node. Its first reference is the relabelled node, with the same children. */
export function partRoot<Link>(cut: LooseCell<Link>, path: string): LooseCell<Link> {
  const prefix = prefixOfNode(cut, path);
  const afterLabel = bitsOf(node.reader);
  const coinsAt = SPLIT_DEPTH_BITS + 4;
  const totalsEnd = coinsAt + 8 * parseInt(afterLabel.slice(SPLIT_DEPTH_BITS, coinsAt), 2) + 1;
  if (!(totalsEnd <= afterLabel.length)) throw node.reader.malformed('has a node that lacks its totals');

  const extra = extraCurrenciesRef(cut, prefix);
  return cellOfBits(`1${afterLabel.slice(0, totalsEnd)}`, [
    cellOfBits(shortestLabel(prefix) + afterLabel, cut.refs),
    ...(extra === undefined ? [] : [cut.refs[extra]]),
  ]);
}

/** Whether a cell is a ShardAccounts that has accounts: a bit, the totals, and nothing more. */
export function isPartRoot(cell: LooseCell<unknown>): boolean {
  const bits = bitsOf(new BitReader('part').start(viewOfLoose(cell)));
  const coinBytes = parseInt(bits.slice(1 + SPLIT_DEPTH_BITS, 1 + SPLIT_DEPTH_BITS + 4), 2);
  return (
    !cell.isExotic &&
    bits.startsWith('1') &&
    bits.length === 1 + SPLIT_DEPTH_BITS + 4 + 8 * coinBytes + 1 &&
    cell.refs.length === 1 + Number(bits.at(-1))
  );
}

/** Names a prefix for a message: in bits, and as the "effective shard" in the name of a node's file. */
export function describePrefix(prefix: string): string {
  return `prefix ${prefix} (${shardWithPrefix(0, prefix).shard})`;
}

/**
 * Encodes the label of a dictionary's root. The cell's hash depends on the label's form, and TON always takes the
 * shortest.
 */
function shortestLabel(bits: string): string {
  const length = bits.length.toString(2).padStart(LABEL_LENGTH_BITS, '0');
  const forms = [`0${'1'.repeat(bits.length)}0${bits}`, `10${length}${bits}`];
  if (/^(0+|1+)$/.test(bits)) forms.push(`11${bits[0]}${length}`);
  return forms.reduce((shortest, form) => (form.length < shortest.length ? form : shortest));
}

function bitsOf(reader: BitReader): string {
  return Array.from({ length: reader.remaining }, () => reader.bit()).join('');
}

function cellOfBits<Link>(bits: string, refs: LooseRef<Link>[]): LooseCell<Link> {
  const bytes = Math.ceil(bits.length / 8);
  const padded = `${bits}1`.padEnd(8 * bytes, '0').slice(0, 8 * bytes);
  const data = Uint8Array.from(Buffer.from(bitsToHex(padded), 'hex'));
  return { isExotic: false, d2: (bits.length >> 3) + bytes, data, refs };
}
