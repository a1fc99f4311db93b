// config:(Hashmap 32 ^Cell). Mainnet's has thousands of cells, which `@ton/core` would take long to hash.

import { beginCell, type Cell, Dictionary } from '@ton/core';
import { bufferOf } from '../cell/bytes';
import { CellTable } from '../cell/cell-table';
import { type LooseCell, LooseCopier } from '../cell/loose-cell';
import { Slice } from '../cell/slice';
import { bocOfLoose, bocOfSubtree } from '../cell/small-boc';
import { readNumberedEntries } from './numbered-entries';

export const VERSION_PARAM = 8;

/** The configuration parameters of one masterchain state. */
export class ConfigParams {
  /** The whole dictionary as a BOC, in the form that emulators and clients take. */
  readonly base64: string;
  private readonly table: CellTable;
  private readonly roots: Map<number, number>;

  constructor(boc: Uint8Array) {
    this.base64 = bufferOf(boc).toString('base64');
    this.table = CellTable.scan(boc);
    this.roots = readNumberedEntries(this.table, this.table.root, 'configuration', (bits, refs) => {
      if (refs.length === 0) throw bits.malformed('has a parameter with no cell');
      return refs[0];
    });
  }

  /** capabilities#c4 version:uint32 capabilities:uint64 */
  get globalVersion(): number {
    const root = this.roots.get(VERSION_PARAM);
    return root === undefined ? 0 : new Slice(this.table, root, 'global version').skip(8).uint(32);
  }

  param(id: number): Buffer | undefined {
    const root = this.roots.get(id);
    return root === undefined ? undefined : bocOfSubtree(this.table, root);
  }

  /** A dictionary of these parameters alone. Undefined if none of them is set, because it cannot be empty. */
  only(ids: readonly number[]): Buffer | undefined {
    // The dictionary is built over small stand-ins, and the parameters then take their places.
    const outline = Dictionary.empty<number, Cell>(Dictionary.Keys.Int(32), Dictionary.Values.Cell());
    for (const id of new Set(ids)) {
      if (this.roots.has(id)) outline.set(id, beginCell().storeInt(id, 32).endCell());
    }
    if (outline.size === 0) return undefined;
    const outlineTable = CellTable.scan(beginCell().storeDictDirect(outline).endCell().toBoc());
    const params = new LooseCopier(this.table);
    const fill = (cell: LooseCell): LooseCell =>
      cell.refs.length === 0
        ? params.copy(this.roots.get(bufferOf(cell.data).readInt32BE())!)
        : { ...cell, refs: cell.refs.map(fill) };
    return bocOfLoose([fill(new LooseCopier(outlineTable).copy(outlineTable.root))]);
  }
}
