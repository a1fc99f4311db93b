import { type AccountAddress, badAddress } from '../chain/address';
import { about } from '../support/errors';
import { findAddresses, isMistyped, wordsBeside } from './find-addresses';

const STRING = /"(?:[^"\\]|\\.)*"/g;

/** The addresses in every string of a JSON array or object. Undefined if the text is not one. */
export function parseJsonList(text: string, name: string): AccountAddress[] | undefined {
  const document = /^\s*[[{]/.test(text) ? parseOrUndefined(text) : undefined;
  if (!document) return undefined;
  const lineAt = (at: number): string => `${name}, line ${text.slice(0, at).split(/\r\n?|\n/).length}`;

  // The text is searched, and not the parsed value, which has no lines and keeps only one of two equal keys.
  const addresses: AccountAddress[] = [];
  for (const { 0: literal, index } of text.matchAll(STRING)) {
    const value = JSON.parse(literal) as string;
    const found = findAddresses(value);
    const mistyped = wordsBeside(value, found).find(isMistyped);
    if (mistyped !== undefined) throw about(lineAt(index), badAddress(mistyped));
    for (const { address } of found) addresses.push(address);
  }

  // Each entry of the list must have given one. An object may wrap the list, beside arrays of other things.
  const lists = Array.isArray(document) ? [document] : Object.values(document).filter(Array.isArray);
  for (const entries of lists.map((list) => list.map((entry) => JSON.stringify(entry)))) {
    const lacking = entries.filter((entry) => findAddresses(entry.replace(/\\[nrt]/g, ' ')).length === 0);
    if (lacking.length === 0 || (lacking.length === entries.length && addresses.length > 0)) continue;
    const at = text.indexOf(lacking[0]);
    const place = at < 0 ? `${name}, entry ${entries.indexOf(lacking[0]) + 1}` : lineAt(at);
    throw about(place, badAddress(lacking[0].replace(/^"(.*)"$/, '$1')));
  }
  if (addresses.length === 0 && lists.length === 0) throw about(lineAt(0), badAddress(text.trim()));
  return addresses;
}

function parseOrUndefined(text: string): object | undefined {
  try {
    return JSON.parse(text) as object;
  } catch {
    return undefined;
  }
}
