// What a cell is in a state's layout. A walk carries this kind down, to know the cells at which a state is cut
// into partitions and the code that is worth storing once. A kind of 0 or more is a node of the accounts
// dictionary with that many key bits to go.

import { type CellView, ORDINARY } from '../cell/cell-view';
import { unexpectedExotic } from '../cell/slice';
import { NO_REF, readAccount } from './account';
import { ACCOUNT_KEY_BITS, accountRef, DictionaryNode } from './dictionary';

export const PLAIN = -1;
export const ACCOUNT = -2;
/** The root of an account's code or libraries. */
export const CODE = -3;
export const STATE = -4;
/** The cell that holds the dictionary's root and the total. */
export const ACCOUNTS = -5;

export const ACCOUNTS_REF = 1;

const node = new DictionaryNode('accounts dictionary');

export function hasDictionary(accounts: CellView): boolean {
  if (accounts.type !== ORDINARY) throw unexpectedExotic(accounts, 'accounts dictionary');
  if (node.reader.start(accounts).bit() === 0) return false;
  if (accounts.refCount === 0) throw node.reader.malformed('lacks its root');
  return true;
}

/** Writes the kinds of a cell's children to `out`, from `at` on. */
export function childKinds(cellKind: number, cell: CellView, out: Int16Array, at: number): void {
  for (let i = 0; i < cell.refCount; i++) out[at + i] = PLAIN;
  if (cellKind >= 0) {
    const left = node.start(cell, cellKind);
    if (left === 0) out[at + accountRef(cell)] = ACCOUNT;
    else out[at] = out[at + 1] = left - 1;
  } else if (cellKind === ACCOUNT) {
    const account = readAccount(cell);
    if (account && account.codeRef !== NO_REF) out[at + account.codeRef] = CODE;
    if (account && account.librariesRef !== NO_REF) out[at + account.librariesRef] = CODE;
  } else if (cellKind === STATE) {
    out[at + ACCOUNTS_REF] = ACCOUNTS;
  } else if (cellKind === ACCOUNTS && hasDictionary(cell)) {
    out[at] = ACCOUNT_KEY_BITS;
  }
}
