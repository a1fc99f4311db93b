// Accounts, amounts and hashes as people read them. `--json` and `--csv` have the exact forms.

import { Address } from '@ton/core';
import type { AccountFacts } from '../load/account-facts';

/** Tycho and Everscale divide their coins as TON does, and get its name. */
const COIN = 'TON';
const DECIMALS = 9;

export const BALANCE_HEADER = `BALANCE (${COIN})`;

/** In whole coins, with every decimal, so that a column lines up. */
export function formatCoins(nanocoins: bigint): string {
  const digits = String(nanocoins).padStart(DECIMALS + 1, '0');
  return `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`;
}

export function formatAmount(nanocoins: bigint): string {
  return `${formatCoins(nanocoins).replace(/\.?0+$/, '')} ${COIN}`;
}

/** Enough to recognise an address that the reader has given. */
export function shortAddress(raw: string): string {
  return `${raw.slice(0, -58)}…${raw.slice(-6)}`;
}

/** The 48-character form, which leaves room in a row. It has only a byte for the workchain. */
export function compactAddress(raw: string): string {
  const address = Address.parseRaw(raw);
  return address.workChain >= -128 && address.workChain < 128 ? address.toString() : raw;
}

export function shortHash(hash: string): string {
  return `${hash.slice(0, 16)}…`;
}

/** What differs between two versions of an account, one of which may be absent. */
export function describeChange(before: AccountFacts | null, after: AccountFacts | null): string[] {
  if (!before || !after) {
    const { status, balance } = (before ?? after)!;
    return [`${before ? 'was ' : ''}${status}`, `balance ${formatAmount(balance)}`];
  }
  const differences = [
    before.status !== after.status && `${before.status} -> ${after.status}`,
    before.balance !== after.balance &&
      `balance ${formatAmount(before.balance)} -> ${formatAmount(after.balance)}`,
    before.codeHash !== after.codeHash && 'code',
    before.dataHash !== after.dataHash && 'data',
    (before.lastTransLt !== after.lastTransLt || before.lastTransHash !== after.lastTransHash) &&
      'last transaction',
  ].filter((text) => text !== false);
  return differences.length > 0
    ? differences
    : ['other fields, such as storage statistics or extra currencies'];
}
