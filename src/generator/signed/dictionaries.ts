import { type Builder, cell } from '../builder';
import { bitOf, firstDifference } from '../hex-key';
import type { PlainCell } from '../plain-cell';

export type Entry = [hexKey: string, storeValue: (leaf: Builder) => Builder];

export function hexKey(value: number, bits: number): string {
  return value.toString(16).padStart(bits / 4, '0');
}

/** The root of a dictionary. There must be an entry, and the keys must ascend. */
export function dictionary(entries: readonly Entry[], from = 0): PlainCell {
  const [key, storeValue] = entries[0];
  if (entries.length === 1) return storeValue(cell().label(key, from, 4 * key.length)).end();
  const fork = firstDifference(key, entries.at(-1)![0]);
  const halves = [0, 1].map((bit) => entries.filter(([other]) => bitOf(other, fork) === bit));
  return cell()
    .label(key, from, fork)
    .ref(...halves.map((half) => dictionary(half, fork + 1)))
    .end();
}

/** The nodes from the root down to a key's leaf, or down to the node that shows its absence. */
export function pathTo(root: PlainCell, key: string): { nodes: PlainCell[]; isFound: boolean } {
  const nodes: PlainCell[] = [];
  let rest = bitsOf(Buffer.from(key, 'hex'));
  for (let node = root; ;) {
    nodes.push(node);
    const label = labelOf(bitsOf(Buffer.from(node.data, 'latin1')), rest.length);
    if (label === rest || !rest.startsWith(label)) return { nodes, isFound: label === rest };
    node = node.refs[Number(rest[label.length])];
    rest = rest.slice(label.length + 1);
  }
}

function bitsOf(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('');
}

function labelOf(bits: string, keyBits: number): string {
  const lengthBits = 32 - Math.clz32(keyBits);
  const lengthAt = (at: number): number => parseInt(`0${bits.slice(at, at + lengthBits)}`, 2);
  if (bits.startsWith('11')) return bits[2].repeat(lengthAt(3));
  const [start, length] =
    bits[0] === '1' ? [2 + lengthBits, lengthAt(2)] : [bits.indexOf('0', 1) + 1, bits.indexOf('0', 1) - 1];
  return bits.slice(start, start + length);
}
