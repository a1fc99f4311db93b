import type { CellSource } from '../cell/cell-view';
import type { BitReader } from '../cell/slice';
import { checkLimit } from '../support/limits';
import { DictionaryNode } from './dictionary';

/** Real ones have dozens. A few shared cells could stand for billions. */
const MAX_ENTRIES = 65_536;

/** Reads a whole `Hashmap 32`. The keys are signed, as those of configuration parameters and currencies are. */
export function readNumberedEntries<Value>(
  source: CellSource,
  root: number,
  subject: string,
  readValue: (bits: BitReader, refs: number[]) => Value,
): Map<number, Value> {
  const node = new DictionaryNode(subject, 0);
  const entries = new Map<number, Value>();
  function visit(index: number, above: string): void {
    const cell = source.load(index);
    const refs = Array.from(cell.refs.subarray(0, cell.refCount));
    const isLeaf = node.start(cell, 32 - above.length) === 0;
    const key = above + node.label();
    if (!isLeaf) return [0, 1].forEach((bit) => visit(refs[bit], key + bit));
    checkLimit(`The number of entries in the ${subject}`, entries.size + 1, MAX_ENTRIES);
    entries.set(Number.parseInt(key, 2) | 0, readValue(node.reader, refs));
  }
  visit(root, '');
  return entries;
}
