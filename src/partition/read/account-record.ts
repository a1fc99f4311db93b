// Accounts cross from a worker to the host as bytes, because an object for each costs more than finding it.
//
//   record = status (1 byte; 0 for no account, and then nothing follows), which of code and data it has (1), depth (2),
//            logical time (8), balance (16), four hashes, length of the cell's path (2), that path

import { copyBytes, viewOf } from '../../cell/bytes';
import { HASH_BYTES } from '../../cell/digest';
import type { AccountStatus } from '../../chain/account';

export interface AccountRow {
  id: string;
  /** The way from the tree's root to the account's cell. */
  cellPath: string;
  status: AccountStatus;
  balance: bigint;
  hash: string;
  depth: number;
  codeHash: string | undefined;
  dataHash: string | undefined;
  lastTransLt: bigint;
  lastTransHash: string;
}

export const STATUSES = [undefined, 'active', 'uninit', 'frozen', 'nonexist', 'unknown'] as const;
export const HAS_CODE = 1;
export const HAS_DATA = 2;

export const FLAGS_AT = 1;
export const DEPTH_AT = 2;
export const LT_AT = 4;
export const BALANCE_AT = 12;
export const HASH_AT = 28;
export const LAST_TRANS_HASH_AT = HASH_AT + HASH_BYTES;
export const CODE_HASH_AT = HASH_AT + 2 * HASH_BYTES;
export const DATA_HASH_AT = HASH_AT + 3 * HASH_BYTES;
export const PATH_LENGTH_AT = HASH_AT + 4 * HASH_BYTES;
export const PATH_AT = PATH_LENGTH_AT + 2;
/** A path has a digit for each bit of a key, and a few for the cells above and below the dictionary. */
export const MAX_ACCOUNT_RECORD_BYTES = PATH_AT + 264;

const HEX_DIGITS = 2 * HASH_BYTES;

/** A record's facts are all of it but the path, and so have one size. For no account they are zeros. */
export const FACTS_BYTES = PATH_LENGTH_AT;

/** Puts the facts of each record in its place in `facts`. */
export function copyFacts(records: Uint8Array, places: readonly number[], facts: Uint8Array): void {
  const [from, to] = [viewOf(records), viewOf(facts)];
  let at = 0;
  for (const place of places) {
    const isAbsent = records[at] === 0;
    if (!isAbsent) copyBytes(from, at, to, place * FACTS_BYTES, FACTS_BYTES);
    at += isAbsent ? 1 : PATH_AT + from.getUint16(at + PATH_LENGTH_AT);
  }
}

export function statusAt(view: DataView, at: number): AccountStatus {
  return STATUSES[view.getUint8(at)] ?? 'nonexist';
}

export function balanceAt(view: DataView, at: number): bigint {
  const [high, low] = [view.getBigUint64(at + BALANCE_AT), view.getBigUint64(at + BALANCE_AT + 8)];
  return high === 0n ? low : (high << 64n) | low;
}

/** There is one record for each id. */
export function readAccountRecords(records: Uint8Array, ids: readonly string[]): (AccountRow | undefined)[] {
  const bytes = Buffer.from(records.buffer, records.byteOffset, records.length);
  const view = viewOf(records);
  const rows: (AccountRow | undefined)[] = [];
  for (let at = 0; rows.length < ids.length;) {
    const row = readRecord(bytes, view, at, ids[rows.length]);
    rows.push(row);
    at += row ? PATH_AT + row.cellPath.length : 1;
  }
  return rows;
}

function readRecord(bytes: Buffer, view: DataView, at: number, id: string): AccountRow | undefined {
  const status = STATUSES[bytes[at]];
  if (!status) return undefined;
  const flags = bytes[at + FLAGS_AT];
  const hashes = bytes.toString('hex', at + HASH_AT, at + PATH_LENGTH_AT);
  return {
    id,
    cellPath: bytes.toString('latin1', at + PATH_AT, at + PATH_AT + view.getUint16(at + PATH_LENGTH_AT)),
    status,
    balance: balanceAt(view, at),
    hash: hashes.slice(0, HEX_DIGITS),
    depth: view.getUint16(at + DEPTH_AT),
    codeHash: flags & HAS_CODE ? hashes.slice(2 * HEX_DIGITS, 3 * HEX_DIGITS) : undefined,
    dataHash: flags & HAS_DATA ? hashes.slice(3 * HEX_DIGITS) : undefined,
    lastTransLt: view.getBigUint64(at + LT_AT),
    lastTransHash: hashes.slice(HEX_DIGITS, 2 * HEX_DIGITS),
  };
}
