import { type AccountAddress, toAccountAddress } from '../chain/address';
import { about, ShardkeepError } from '../errors';
import { notify } from './output';

const FIELD = /(?:^|[,;\t])[ ]*(?:"((?:[^"]|"")*)"|([^,;\t]*))/g;
const ADDRESS_SHAPE = /^-?\d+:\w{16,}$|^[\w+/-]{48}$/;
/** Such a field is a mistyped address, not the name of a column. */
const NEARLY_AN_ADDRESS = /^-?\d+:\w+$|^\S{40,}$/;

/** One address to a line, alone or in a column of a CSV or TSV export. Header rows and `#` comments are passed over. */
export function parseAddressList(text: string, name: string): AccountAddress[] {
  const addresses: AccountAddress[] = [];
  let column = -1;
  let headerRows = 0;
  for (const [nth, line] of text.split(/\r\n?|\n/).entries()) {
    const fields = Array.from(line.matchAll(FIELD), ([, quoted, bare]) => (quoted ?? bare).trim());
    const filled = fields.filter((field) => field !== '');
    if (
      filled.length === 0 ||
      (filled[0].startsWith('#') && !filled.some((field) => ADDRESS_SHAPE.test(field)))
    ) {
      continue;
    }
    for (const shape of [ADDRESS_SHAPE, NEARLY_AN_ADDRESS]) {
      if (column < 0) column = fields.findIndex((field) => shape.test(field));
    }
    if (column < 0) {
      headerRows++;
      continue;
    }
    try {
      addresses.push(toAccountAddress(filled.length === 1 ? filled[0] : (fields[column] ?? '')));
    } catch (error) {
      throw about(`${name}, line ${nth + 1}`, error);
    }
  }
  if (column < 0 && headerRows > 1) {
    throw new ShardkeepError('BAD_ADDRESS', `${name}: no line has an address.`);
  }
  if (headerRows > 1) {
    notify(`warning: ${name}: ${headerRows} lines before the first address were taken as a header.`);
  }
  return addresses;
}
