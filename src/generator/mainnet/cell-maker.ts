import { BitWriter } from '../bit-writer';
import { plainCellOf } from '../builder';
import type { PlainCell } from '../plain-cell';

/** Where cells go: to a file for the state, or to memory for the blocks. Both get them from the same layouts. */
export interface CellMaker<Cell> {
  /** Starts a cell. There is one at a time, so its children must be made first. */
  begin(): BitWriter;
  end(refs: readonly Cell[]): Cell;
  /** One of the cells that many accounts refer to, by its place in the shape's `sharedCells`. */
  shared(nth: number): Cell;
}

export function inMemory(sharedCells: readonly PlainCell[]): CellMaker<PlainCell> {
  const bits = new BitWriter();
  return {
    begin: () => bits.reset(),
    end: (refs) => plainCellOf(bits, refs),
    shared: (nth) => sharedCells[nth],
  };
}
