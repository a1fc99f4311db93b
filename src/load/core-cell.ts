import { Cell } from '@ton/core';
import { messageOf, ShardkeepError } from '../support/errors';

/** A BOC's root as a cell of `@ton/core`, which refuses some cells that the chains allow. */
export function coreCellOf(boc: Buffer, subject: string, advice = ''): Cell {
  try {
    return Cell.fromBoc(boc)[0];
  } catch (error) {
    throw new ShardkeepError(
      'BAD_LAYOUT',
      `@ton/core cannot represent ${subject} (${messageOf(error)}).${advice}`,
      error,
    );
  }
}
