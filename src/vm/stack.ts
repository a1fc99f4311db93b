// vm_stack depth:24 (rest:^ top:VmStackValue)
// `parseTuple` of `@ton/core` throws on a continuation, and has no bound on tuples that share their cells.

import { beginCell, Cell, parseTuple, type Slice, type TupleItem } from '@ton/core';
import { bufferOf } from '../cell/bytes';
import { ShardkeepError } from '../support/errors';
import { checkLimit } from '../support/limits';
import type { StackValue } from './jobs';
import { VM_LIMITS } from './limits';

const SMALL_INTEGER = 1;
const CONTINUATION = 6;
const TUPLE = 7;
/** About what the object of one value takes in memory. */
const VALUE_BYTES = 64;

export function cellOf(boc: Uint8Array): Cell {
  return Cell.fromBoc(bufferOf(boc))[0];
}

/** Decimal or hex, with or without a minus. Undefined for other text, and beyond the VM's 257 bits. */
export function parseInteger(text: string): bigint | undefined {
  const [, minus, digits] = /^(-?)(\d{1,78}|0x[\da-f]{1,80})$/i.exec(text) ?? [];
  if (!digits) return undefined;
  const value = minus ? -BigInt(digits) : BigInt(digits);
  return value === BigInt.asIntN(257, value) ? value : undefined;
}

export function readStack(root: Cell, maxValues: number): { stack: StackValue[]; bytes: number } {
  let [values, bytes] = [0, 0];

  function readValue(slice: Slice, nesting: number): StackValue {
    checkLimit('The number of values on the stack', ++values, maxValues);
    checkLimit('The nesting of tuples on the stack', nesting, VM_LIMITS.resultNesting);
    const tag = slice.preloadUint(8);
    // This is the commonest result, and the general way below has to hash a cell.
    if (tag === SMALL_INTEGER) return { type: 'int', value: slice.skip(8).loadIntBig(64) };
    if (tag === CONTINUATION) return { type: 'continuation' };
    if (tag === TUPLE) return { type: 'tuple', items: readItems(slice, nesting + 1) };
    // `@ton/core` reads only whole stacks, so the value is put on one of its own.
    const alone = beginCell().storeUint(1, 24).storeRef(Cell.EMPTY).storeSlice(slice).endCell();
    const item = parseTuple(alone)[0] as Exclude<TupleItem, { type: 'tuple' }>;
    if (!('cell' in item)) return item;
    const boc = item.cell.toBoc();
    checkLimit('The size in bytes of the cells on the stack', (bytes += boc.length), VM_LIMITS.resultBytes);
    return { type: item.type, boc: Uint8Array.from(boc) };
  }

  /** Each node refers to all items but the last, and to the last. One item alone needs no node. */
  function readItems(tuple: Slice, nesting: number): StackValue[] {
    const length = tuple.skip(8).loadUint(16);
    const items: StackValue[] = [];
    let node = length === 1 ? tuple.loadRef().beginParse() : tuple;
    for (let left = length; left > 1; left--) {
      const others = node.loadRef();
      items.push(readValue(node.loadRef().beginParse(), nesting));
      node = others.beginParse();
    }
    if (length > 0) items.push(readValue(node, nesting));
    return items.reverse();
  }

  const stack: StackValue[] = [];
  let node = root.beginParse();
  for (let left = node.loadUint(24); left > 0; left--) {
    const rest = node.loadRef();
    stack.push(readValue(node, 0));
    node = rest.beginParse();
  }
  return { stack: stack.reverse(), bytes: bytes + values * VALUE_BYTES };
}

export function toTupleItem(value: StackValue): TupleItem {
  if (value.type === 'int') return value;
  if (value.type === 'tuple') return { type: 'tuple', items: value.items.map(toTupleItem) };
  if ('boc' in value) return { type: value.type, cell: cellOf(value.boc) };
  if (value.type !== 'continuation') return { type: value.type };
  throw new ShardkeepError('BAD_LAYOUT', 'The stack has a continuation, which @ton/core cannot represent.');
}
