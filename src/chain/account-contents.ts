import { CellTable } from '../cell/cell-table';
import { Slice } from '../cell/slice';
import { bocOfSubtree } from '../cell/small-boc';
import { ShardkeepError } from '../support/errors';
import { type AccountExtras, NO_REF, readAccount } from './account';
import { readNumberedEntries } from './numbered-entries';

export interface AccountContents extends Omit<AccountExtras, 'hasCurrencies'> {
  /** Amounts of extra currencies, by id. */
  currencies: [id: number, amount: bigint][];
  /** Each is a BOC. */
  code: Buffer | undefined;
  data: Buffer | undefined;
  libraries: Buffer | undefined;
}

/** Takes apart an account that exists, in any supported chain's layout. It hashes nothing, and so is quick. */
export function readAccountContents(boc: Uint8Array, rawAddress: string): AccountContents {
  const table = CellTable.scan(boc);
  const found: Partial<AccountExtras> = {};
  const fields = readAccount(table.load(table.root), found);
  if (!fields || fields.status === 'nonexist') throw unknownLayout(rawAddress);
  const { hasCurrencies, ...extras } = found as AccountExtras;
  const { refs } = new Slice(table, table.root, 'account');
  const bocAt = (nth: number): Buffer | undefined =>
    nth === NO_REF ? undefined : bocOfSubtree(table, refs[nth]);
  const amounts = hasCurrencies
    ? readNumberedEntries(table, refs[0], 'list of extra currencies', (bits) => bits.big(8 * bits.uint(5)))
    : [];
  return {
    ...extras,
    currencies: Array.from(amounts, ([id, amount]) => [id >>> 0, amount]),
    code: bocAt(fields.codeRef),
    data: bocAt(fields.dataRef),
    libraries: bocAt(fields.librariesRef),
  };
}

export function unknownLayout(rawAddress: string): ShardkeepError {
  return new ShardkeepError('BAD_LAYOUT', `The account ${rawAddress} has an unknown layout.`);
}
