// A masterchain zerostate with small contracts in raw VM code. Each first drops the method's id.

import { Address, type Cell } from '@ton/core';
import { AccountTree } from '#src/generator/account-tree';
import { cell } from '#src/generator/builder';
import { stateCell } from '#src/generator/layouts';
import type { PlainCell } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { makeWallet, storeAccountStart, storeCurrencies } from '#src/generator/wallets';

const CODES = {
  /** Leaves its arguments. */
  echo: '30',
  /** PUSHCONT {}; AGAIN. */
  endless: '3090ea',
  /** The list of 1 and 2, then -1, the triple of 1, 2 and 3, and null. */
  shapes: '3071726d6f026f027f7172736f036d',
  /** NOW; BALANCE. */
  context: '30f823f827',
  /** THROW 42. */
  failing: '30f22a',
};

export const CONTRACT_TIME = 1_750_000_000;
export const CONTRACT_BALANCE = 5_000_000_000n;

const addressOf = (nth: number) => new Address(-1, Buffer.alloc(32, nth + 1));

export const CONTRACTS = Object.fromEntries(
  Object.keys(CODES).map((name, nth) => [name, addressOf(nth)]),
) as Record<keyof typeof CODES, Address>;

/** Accounts with no code to run. The second has a layout that no chain has. */
export const [FROZEN, MALFORMED] = [addressOf(100), addressOf(101)];
export const FROZEN_HASH = 'cd'.repeat(32);

function frozenAccount() {
  const account = cell();
  storeAccountStart(account, -1, FROZEN.hash.toString('hex'), 5);
  return storeCurrencies(account, CONTRACT_BALANCE, 0n).uint(1, 2).hex(FROZEN_HASH).end();
}

function plainOf({ bits, refs }: Cell): PlainCell {
  const builder = cell();
  for (let at = 0; at < bits.length; at++) builder.bit(bits.at(at));
  return builder.ref(...refs.map(plainOf)).end();
}

export function contractState(others: { address: Address; init: { code: Cell; data: Cell } }[] = []) {
  const contracts = [
    ...Object.values(CODES).map((hex, nth) => [addressOf(nth), cell().hex(hex).end(), cell().end()] as const),
    ...others.map(({ address, init }) => [address, plainOf(init.code), plainOf(init.data)] as const),
  ];
  let accounts: AccountTree | undefined;
  for (const [address, code, data] of contracts) {
    const fields = {
      balance: CONTRACT_BALANCE,
      extraBalance: 7n,
      lastTransLt: 5,
      lastTransHash: 'ab'.repeat(32),
    };
    accounts = AccountTree.put(
      accounts,
      makeWallet(-1, { id: address.hash.toString('hex'), code, data, ...fields }),
    );
  }
  for (const [address, account] of [
    [FROZEN, frozenAccount()],
    [MALFORMED, cell().hex('ff').end()],
  ] as const) {
    accounts = AccountTree.put(accounts, {
      ...accounts!.nth(0),
      id: address.hash.toString('hex'),
      cell: account,
    });
  }
  const at = {
    workchain: -1,
    shard: '8000000000000000',
    seqno: 0,
    minRefMcSeqno: 2 ** 32 - 1,
    utime: CONTRACT_TIME,
  };
  return serialize(stateCell(at, accounts, []));
}
