// account_none$0 | account$1 addr:MsgAddressInt storage_stat:StorageInfo storage:AccountStorage
// Everscale adds account_none$0000, and account$0001 with an optional code hash at the end.

import { type CellView, ORDINARY } from '../cell/cell-view';
import { BitReader } from '../cell/slice';
import { hasCode } from '../support/errors';

/** `unknown` is an account whose layout no supported chain has. It is still served, as cells. */
export type AccountStatus = 'active' | 'uninit' | 'frozen' | 'nonexist' | 'unknown';

export interface AccountFields {
  status: AccountStatus;
  balance: bigint;
  /** Which of the account's references each is, or `NO_REF`. */
  codeRef: number;
  dataRef: number;
  librariesRef: number;
}

/** The fields that a plain read passes over. */
export interface AccountExtras {
  usedCells: number;
  usedBits: number;
  lastPaid: number;
  duePayment?: bigint;
  hasCurrencies: boolean;
  frozenHash?: string;
}

type Extras = Partial<AccountExtras> | undefined;

export const NO_REF = -1;

const reader = new BitReader('account');

/** Undefined if the layout is unknown. If `extras` is given, it is filled in too. */
export function readAccount(cell: CellView, extras?: Extras): AccountFields | undefined {
  if (cell.type !== ORDINARY) return undefined;
  // The chains give different meanings to the 3 bits after the storage counters. The right reading is the one that ends
  // exactly where the cell does.
  return tryRead(cell, 'ton', extras) ?? tryRead(cell, 'everscale', extras);
}

function tryRead(cell: CellView, dialect: 'ton' | 'everscale', extras: Extras): AccountFields | undefined {
  try {
    const fields = readFields(cell, dialect, extras);
    return reader.remaining === 0 ? fields : undefined;
  } catch (error) {
    if (hasCode(error, 'BAD_LAYOUT')) return undefined;
    throw error;
  }
}

function readFields(cell: CellView, dialect: 'ton' | 'everscale', extras: Extras): AccountFields | undefined {
  const fields: AccountFields = {
    status: 'nonexist',
    balance: 0n,
    codeRef: NO_REF,
    dataRef: NO_REF,
    librariesRef: NO_REF,
  };
  const hasShortTag = reader.start(cell).bit() === 1;
  if (!hasShortTag) {
    const tag = reader.remaining === 0 ? 0 : reader.uint(3);
    if (tag === 0) return fields;
    if (tag !== 1) return undefined;
  }

  skipAddress();
  const usedCells = reader.uint(8 * reader.uint(3));
  const usedBits = reader.uint(8 * reader.uint(3));
  const extra = reader.uint(3);
  if (dialect === 'ton' && extra > 1) return undefined;
  reader.skip(dialect === 'ton' ? 256 * extra : 8 * extra);
  const lastPaid = reader.uint(32);
  const duePayment = reader.bit() ? reader.coins() : undefined;

  fields.balance = reader.skip(64).coins();
  let refs = reader.bit();
  const hasCurrencies = refs === 1;
  let frozenHash: string | undefined;
  if (reader.bit()) {
    fields.status = 'active';
    if (reader.bit()) reader.skip(5);
    if (reader.bit()) reader.skip(2);
    if (reader.bit()) fields.codeRef = refs++;
    if (reader.bit()) fields.dataRef = refs++;
    if (reader.bit()) fields.librariesRef = refs++;
  } else {
    fields.status = reader.bit() ? 'frozen' : 'uninit';
    if (fields.status === 'frozen') frozenHash = reader.hash();
  }
  if (!hasShortTag && reader.bit()) reader.skip(256);
  if (extras) Object.assign(extras, { usedCells, usedBits, lastPaid, duePayment, hasCurrencies, frozenHash });
  return refs === cell.refCount ? fields : undefined;
}

/** addr_std$10 anycast workchain:int8 bits256 | addr_var$11 anycast len:9 workchain:int32 (bits len) */
function skipAddress(): void {
  if (!reader.bit()) throw reader.malformed('has an external address');
  const isVariable = reader.bit();
  if (reader.bit()) reader.skip(reader.uint(5));
  reader.skip(isVariable ? reader.uint(9) + 32 : 8 + 256);
}
