import { type AccountAddress, toAccountAddress } from '../chain/address';
import { about, ShardkeepError } from '../errors';

/** A field this long with no space in it is a mistyped address, not a column's name. */
const LOOKS_LIKE_ADDRESS = /^-?\d+:|^\S{40,}$/;

/** One address to a line, alone or in a column of a CSV or TSV export. Header rows and `#` comments are passed over. */
export function parseAddressList(text: string, name: string): AccountAddress[] {
  const addresses: AccountAddress[] = [];
  let column: number | undefined;
  for (const [nth, line] of text.split(/\r\n?|\n/).entries()) {
    const fields = line.split(/[,;\t]/).map((field) => field.trim().replace(/^(["'])\s*(.*?)\s*\1$/, '$2'));
    if (fields.every((field) => field === '') || fields[0].startsWith('#')) continue;
    if (column === undefined) {
      const found = fields.findIndex((field) => LOOKS_LIKE_ADDRESS.test(field));
      if (found < 0) continue;
      column = found;
    }
    try {
      addresses.push(toAccountAddress(fields.length === 1 ? fields[0] : (fields[column] ?? '')));
    } catch (error) {
      throw about(`${name}, line ${nth + 1}`, error);
    }
  }
  if (column === undefined && text.trim().includes('\n'))
    throw new ShardkeepError('BAD_ADDRESS', `${name}: no line has an address.`);
  return addresses;
}
