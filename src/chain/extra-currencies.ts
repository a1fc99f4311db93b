// Each node of the accounts dictionary has the totals of the extra currencies below it, as a
// HashmapE 32 (VarUInteger 32). A split state's header prunes those of its forks, and no part need have them.

import { beginCell, BitString, Cell, Dictionary } from '@ton/core';
import { bufferOf } from '../cell/bytes';
import { CellTable } from '../cell/cell-table';
import { type LooseCell, LooseCopier, viewOfLoose } from '../cell/loose-cell';
import { BitReader } from '../cell/slice';
import { messageOf, ShardkeepError } from '../support/errors';

const AMOUNT_LENGTH_BITS = 5;

/** The totals of a fork, from those of its children. */
export function addExtraCurrencies(
  a: LooseCell | undefined,
  b: LooseCell | undefined,
): LooseCell | undefined {
  if (!a || !b) return a ?? b;
  try {
    const sum = readAmounts(a);
    for (const [currency, amount] of readAmounts(b)) sum.set(currency, amount + (sum.get(currency) ?? 0n));
    const table = CellTable.scan(beginCell().storeDictDirect(sum).endCell().toBoc());
    return new LooseCopier(table).copy(table.root);
  } catch (error) {
    const reason = messageOf(error);
    throw new ShardkeepError(
      'BAD_LAYOUT',
      `The totals of extra currencies cannot be added (${reason}).`,
      error,
    );
  }
}

function readAmounts(root: LooseCell): Dictionary<number, bigint> {
  return Dictionary.loadDirect(
    Dictionary.Keys.Uint(32),
    Dictionary.Values.BigVarUint(AMOUNT_LENGTH_BITS),
    toCell(root),
  );
}

function toCell(cell: LooseCell): Cell {
  const { remaining } = new BitReader('cell').start(viewOfLoose(cell));
  const bits = new BitString(bufferOf(cell.data), 0, remaining);
  return new Cell({ exotic: cell.isExotic, bits, refs: cell.refs.map(toCell) });
}
