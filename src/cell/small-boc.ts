// Writes BOCs that fit in memory, such as proofs. Unlike a state's, they may have several roots.

import { BOC_MAGIC } from './boc-header';
import type { CellTable } from './cell-table';
import type { CellView } from './cell-view';
import { looseCell, type LooseCell, writeLoose } from './loose-cell';
import { bytesToHold } from './boc-writer';

/** `refs` are places in a list that has children before their parents. */
interface ListedCell {
  body: Buffer;
  refs: number[];
}

/** Equal cells are written once. */
export function bocOfLoose(roots: readonly LooseCell[]): Buffer {
  const cells: ListedCell[] = [];
  const places = new Map<string, number>();
  function add(view: CellView): number {
    const cell = listed(view, (ref) => ref);
    const identity = `${cell.body.toString('hex')}/${cell.refs.join()}`;
    if (!places.has(identity)) places.set(identity, cells.push(cell) - 1);
    return places.get(identity)!;
  }
  const rootPlaces = roots.map((root) => writeLoose<never>(root, { cell: add, link: (none) => none }).number);
  return writeBoc(cells, rootPlaces);
}

/** The tree under one cell of a table, however deep it is. */
export function bocOfSubtree(table: CellTable, root: number): Buffer {
  return bocOfSubtrees([{ table, root }]);
}

/** One BOC with a root for each tree. */
export function bocOfSubtrees(trees: readonly { table: CellTable; root: number }[]): Buffer {
  const cells: ListedCell[] = [];
  const roots = trees.map(({ table, root }) => {
    const reached = new Set([root]);
    for (const index of reached) {
      const { refs, refCount } = table.load(index);
      for (const ref of refs.subarray(0, refCount)) reached.add(ref);
    }
    const childrenFirst = [...reached].sort((a, b) => b - a);
    const places = new Map(childrenFirst.map((index, place) => [index, cells.length + place]));
    for (const index of childrenFirst) cells.push(listed(table.load(index), (ref) => places.get(ref)!));
    return cells.length - 1;
  });
  return writeBoc(cells, roots);
}

function listed(cell: CellView, placeOf: (ref: number) => number): ListedCell {
  return {
    body: Buffer.from([cell.d1, cell.d2, ...looseCell(cell).data]),
    refs: Array.from(cell.refs.subarray(0, cell.refCount), placeOf),
  };
}

function writeBoc(cells: readonly ListedCell[], roots: readonly number[]): Buffer {
  const refBytes = bytesToHold(cells.length);
  const indexOf = (place: number): Buffer => uint(cells.length - 1 - place, refBytes);
  const content = Buffer.concat(cells.toReversed().flatMap(({ body, refs }) => [body, ...refs.map(indexOf)]));
  const offsetBytes = bytesToHold(content.length);
  const absentCells = 0;
  return Buffer.concat([
    uint(BOC_MAGIC, 4),
    Buffer.from([refBytes, offsetBytes]),
    ...[cells.length, roots.length, absentCells].map((count) => uint(count, refBytes)),
    uint(content.length, offsetBytes),
    ...roots.map(indexOf),
    content,
  ]);
}

function uint(value: number, bytes: number): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer.writeUIntBE(value, 0, bytes);
  return buffer;
}
