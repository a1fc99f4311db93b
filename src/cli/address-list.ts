// A list is whatever a person or a spreadsheet saved. Every address in it is read, wherever it stands in its line.
// What may have been meant for an address and is not one is refused, so that no entry is lost without a word.

import { type AccountAddress, badAddress, formatAddress } from '../chain/address';
import { about, ShardkeepError } from '../support/errors';
import { type FoundAddress, findAddresses, isMistyped, wordsBeside } from './find-addresses';
import { parseJsonList } from './json-address-list';
import { notify } from './output';

const RAW_LINE = /^(?:0|-1):[\da-f]{64}$/;
const FIELD = /(?:^|[,;\t])[ ]*(?:"((?:[^"]|"")*)"|([^,;\t]*))/g;
const OPEN_QUOTE = /(?:^|[,;\t]) *"(?:[^"]|"")*$/;
/** `#1` is a number in a name, and no comment. */
const TRAILING_COMMENT = /\s(?:#(?!\d)|\/\/)/;
/** Such a field is a mistyped address, not the name of a column. */
const NEARLY_AN_ADDRESS = /^-?\d+:\w+$|^\S{40,}$/;
/** So is such a word: a bare account id, a short friendly address or a DNS name. */
const NO_HEADING = /^(?=.*\d)[\w+/-]{40,}$|^[EUk0][Qf][\w+/.…-]{10,}$|\.ton$/;

/** Reads plain lists, CSV, TSV and JSON. Header rows, and comments after `#` or `//`, are passed over. */
export function parseAddressList(
  text: string,
  name: string,
  warn: (message: string) => void = (message) => notify(`warning: ${message}`),
): AccountAddress[] {
  const whole = parseRawList(text) ?? parseJsonList(text, name);
  if (whole) return whole;

  const addresses: AccountAddress[] = [];
  const header: string[] = [];
  let column = -1;
  let hasWarnedOfColumns = false;
  for (const { row, lineNumber } of rowsOf(text)) {
    const place = `${name}, line ${lineNumber}`;
    const fields = Array.from(row.matchAll(FIELD), ([, quoted, bare]) => (quoted ?? bare).trim());
    if (isComment(fields) || !/[\p{L}\p{N}]/u.test(row)) continue;
    const [content, comment] = splitComment(row);
    const found = findAddresses(content);
    const words = wordsBeside(content, found);
    const refused = words.find(isMistyped) ?? missingAddress(fields, words, found, column);
    // Lists that were joined repeat their header.
    if (refused !== undefined && !header.includes(row.trim())) throw about(place, badAddress(refused));
    if (found.length === 0) {
      if (column < 0) header.push(row.trim());
      continue;
    }

    if (column < 0) column = fields.findIndex((field) => field.includes(found[0].text));
    const distinct = withoutRestatements(found, words.length > 0);
    for (const { address } of distinct) addresses.push(address);
    if (findAddresses(comment).length > 0) warn(`${place}: The address in its comment is not read.`);
    if (distinct.length > 1 && header.length > 0 && !hasWarnedOfColumns) {
      hasWarnedOfColumns = true;
      warn(`${place}: The table has more than one column of addresses, and all are read.`);
    }
  }
  if (header.length > 1) {
    if (addresses.length === 0) throw new ShardkeepError('BAD_ADDRESS', `${name}: no line has an address.`);
    warn(`${name}: ${header.length} lines before the first address were taken as a header.`);
  }
  return addresses;
}

/** A long list is mostly a program's, with one raw address in each line and nothing to tell apart. */
function parseRawList(text: string): AccountAddress[] | undefined {
  const lines = text.trimEnd().split(/\r?\n/);
  if (!lines.every((line) => RAW_LINE.test(line))) return undefined;
  return lines.map((line) => ({ workchain: line.startsWith('0') ? 0 : -1, id: line.slice(-64) }));
}

/** A row is a line, unless a quoted field of a CSV file goes on in the next ones. */
function* rowsOf(text: string): Generator<{ row: string; lineNumber: number }> {
  const lines = text.split(/\r\n?|\n/);
  const hasOddQuotes = (line: string): boolean => line.split('"').length % 2 === 0;
  for (let first = 0, last = 0; first < lines.length; first = ++last) {
    if (hasOddQuotes(lines[first]) && OPEN_QUOTE.test(lines[first]) && !/^\s*(#|\/\/)/.test(lines[first])) {
      do last++;
      while (last < lines.length && !hasOddQuotes(lines[last]));
      if (last === lines.length || OPEN_QUOTE.test(lines[last].replace(/^"/, ''))) last = first;
    }
    yield { row: lines.slice(first, last + 1).join(' '), lineNumber: first + 1 };
  }
}

/** A row of a table may start with `#1`, and then one of its other fields is an address. */
function isComment(fields: readonly string[]): boolean {
  const first = fields.find((field) => field !== '') ?? '';
  if (first.startsWith('//') || (first.startsWith('#') && findAddresses(first).length > 0)) return true;
  const isAddress = (field: string): boolean =>
    isMistyped(field) || findAddresses(field).at(0)?.text === field;
  return first.startsWith('#') && !fields.some((field) => field !== first && isAddress(field));
}

/** Before the first address, a `#` is part of a name. */
function splitComment(row: string): [content: string, comment: string] {
  const from = findAddresses(row).at(0)?.at ?? row.length;
  const at = row.slice(from).search(TRAILING_COMMENT);
  return at < 0 ? [row, ''] : [row.slice(0, from + at), row.slice(from + at)];
}

/** What stands where an address belongs, if that is something else. `column` is -1 until the first address. */
function missingAddress(
  fields: readonly string[],
  words: readonly string[],
  found: readonly FoundAddress[],
  column: number,
): string | undefined {
  const inColumn = fields[column] ?? '';
  if (found.length > 0) {
    return NEARLY_AN_ADDRESS.test(inColumn) && findAddresses(inColumn).length === 0 ? inColumn : undefined;
  }
  if (column >= 0) return inColumn || fields.find((field) => field !== '');
  return fields.find((field) => NEARLY_AN_ADDRESS.test(field)) ?? words.find((word) => NO_HEADING.test(word));
}

/** A row may give one account twice: in its raw and its friendly form, or once more in a link. */
function withoutRestatements(found: readonly FoundAddress[], hasOtherText: boolean): FoundAddress[] {
  const firstForms = new Map<string, string>();
  return found.filter(({ address, text }) => {
    const firstForm = firstForms.get(formatAddress(address));
    if (firstForm === undefined) firstForms.set(formatAddress(address), text);
    return firstForm === undefined || (firstForm === text && !hasOtherText);
  });
}
