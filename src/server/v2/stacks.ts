// The VM's stack in toncenter's JSON. Both ways, the bottom comes first.

import { checkLimit } from '../../support/limits';
import type { StackValue } from '../../vm/jobs';
import { VM_LIMITS } from '../../vm/limits';
import { parseInteger } from '../../vm/stack';
import { base64Of, parseBoc } from '../encodings';
import { badParameter } from '../failures';

const CELL_KINDS = new Map<unknown, 'cell' | 'slice' | 'builder'>([
  ['tvm.Cell', 'cell'],
  ['cell', 'cell'],
  ['tvm.Slice', 'slice'],
  ['slice', 'slice'],
  ['tvm.Builder', 'builder'],
]);

/** In a query, the list is JSON text. */
export function parseStack(given: unknown[] | string): StackValue[] {
  const entries = typeof given === 'string' ? parseList(given) : given;
  checkLimit('The depth of the stack', entries.length, VM_LIMITS.argumentDepth);
  return entries.map((entry, nth): StackValue => {
    const [kind, value] = Array.isArray(entry) ? (entry as unknown[]) : [];
    const type = CELL_KINDS.get(kind);
    if (type) {
      return { type, boc: parseBoc(`stack entry ${nth}`, (value as { bytes?: unknown })?.bytes ?? value) };
    }
    // A larger JSON number has lost digits already.
    const isExact = typeof value === 'string' || Number.isSafeInteger(value);
    const integer = kind === 'num' && isExact ? parseInteger(String(value)) : undefined;
    if (integer !== undefined) return { type: 'int', value: integer };
    throw badParameter(
      `The stack entry ${nth} must be ["num", an integer of up to 257 bits], ["tvm.Cell", BOC] or ["tvm.Slice", BOC].`,
    );
  });
}

function parseList(text: string): unknown[] {
  try {
    const list: unknown = JSON.parse(text);
    if (Array.isArray(list)) return list;
  } catch {
    // The error below says what is wanted.
  }
  throw badParameter('The parameter stack must be a list.');
}

/** A slice goes out as a cell, and null as the empty list, because tonweb throws on any other form. */
export function stackEntry(value: StackValue): [kind: string, value: unknown] {
  if (value.type === 'int') {
    return ['num', value.value < 0n ? `-0x${(-value.value).toString(16)}` : `0x${value.value.toString(16)}`];
  }
  if (value.type === 'cell' || value.type === 'slice') return ['cell', { bytes: base64Of(value.boc) }];
  return collectionOf(value) ?? ['unsupported', ''];
}

function element(value: StackValue): object {
  if (value.type === 'int') {
    return {
      '@type': 'tvm.stackEntryNumber',
      number: { '@type': 'tvm.numberDecimal', number: String(value.value) },
    };
  }
  const [kind, content] =
    value.type === 'cell' || value.type === 'slice'
      ? [value.type, { '@type': `tvm.${value.type}`, bytes: base64Of(value.boc) }]
      : (collectionOf(value) ?? []);
  if (!kind) return { '@type': 'tvm.stackEntryUnsupported' };
  return { '@type': `tvm.stackEntry${kind[0].toUpperCase()}${kind.slice(1)}`, [kind]: content };
}

/** A list is pairs of an item and the rest, which end in null. */
function collectionOf(value: StackValue): [kind: string, value: object] | undefined {
  const listed: StackValue[] = [];
  let rest = value;
  for (; rest.type === 'tuple' && rest.items.length === 2; rest = rest.items[1]) listed.push(rest.items[0]);
  if (rest.type === 'null') return ['list', { '@type': 'tvm.list', elements: listed.map(element) }];
  return value.type === 'tuple'
    ? ['tuple', { '@type': 'tvm.tuple', elements: value.items.map(element) }]
    : undefined;
}
