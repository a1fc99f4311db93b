import { allocateView, bufferOf, copyBytes, viewOf } from '../../cell/bytes';
import { MAX_LEVEL } from '../../cell/cell-view';
import { entryAt, HASH_BYTES } from '../../cell/digest';
import { NO_REF, readAccount } from '../../chain/account';
import { ACCOUNTS_REF, hasDictionary } from '../../chain/cell-kinds';
import { ACCOUNT_KEY_BITS, accountRef, DictionaryNode, TO_LEAF, TO_NOTHING } from '../../chain/dictionary';
import type { CellReader } from '../cell-reader';
import type { Tree } from '../layout/markers';
import {
  type AccountRow,
  BALANCE_AT,
  CODE_HASH_AT,
  DATA_HASH_AT,
  DEPTH_AT,
  FLAGS_AT,
  HAS_CODE,
  HAS_DATA,
  HASH_AT,
  LAST_TRANS_HASH_AT,
  LT_AT,
  MAX_ACCOUNT_RECORD_BYTES,
  PATH_AT,
  PATH_LENGTH_AT,
  readAccountRecords,
  STATUSES,
} from './account-record';

export type { AccountRow };

/** A node of the accounts dictionary. */
export interface NodeRef {
  id: number;
  /** The key bits above it. */
  path: string;
  cellPath: string;
}

export function dictionaryRoot(reader: CellReader, { root, path }: Tree): NodeRef | undefined {
  if (path !== undefined) return { id: root, path, cellPath: '' };
  const accounts = reader.load(reader.load(root).refs[ACCOUNTS_REF]);
  return hasDictionary(accounts)
    ? { id: accounts.refs[0], path: '', cellPath: `${ACCOUNTS_REF}0` }
    : undefined;
}

const node = new DictionaryNode('accounts dictionary');
const key = Buffer.alloc(ACCOUNT_KEY_BITS / 8);
const lastKey = Buffer.alloc(ACCOUNT_KEY_BITS / 8);

/** The cell path to the current node. It is kept as bytes, because a string would be allocated anew at each step. */
const digits = Buffer.alloc(MAX_ACCOUNT_RECORD_BYTES - PATH_AT);
const digitsView = viewOf(digits);
const DIGIT_ZERO = 0x30;
/** For each node of that path, its cell and the key bits above it. */
const pathIds = new Float64Array(ACCOUNT_KEY_BITS + 1);
const bitsAbove = new Uint16Array(ACCOUNT_KEY_BITS + 1);

let records = allocateView(MAX_ACCOUNT_RECORD_BYTES);

/** In a partition, the id must have that partition's prefix. */
export function findAccount(reader: CellReader, root: NodeRef, accountId: string): AccountRow | undefined {
  return readAccountRecords(findAccounts(reader, root, [accountId]), [accountId])[0];
}

/**
 * Gives a record for each id. Each walk starts where its way leaves that of the id before, so ids in order cost the
 * least.
 */
export function findAccounts(reader: CellReader, root: NodeRef, accountIds: readonly string[]): Uint8Array {
  const maxBytes = accountIds.length * MAX_ACCOUNT_RECORD_BYTES;
  if (maxBytes > records.byteLength) records = allocateView(maxBytes);
  const rootDigits = digits.write(root.cellPath, 'latin1');
  pathIds[0] = root.id;
  bitsAbove[0] = root.path.length;
  let steps = 0;

  /** Returns the record's end. */
  function writeNext(accountId: string, at: number): number {
    lastKey.set(key);
    key.write(accountId, 'hex');
    const shared = sharedBits(key, lastKey);
    while (steps > 0 && bitsAbove[steps] > shared) steps--;
    for (; ; steps++) {
      const cell = reader.load(pathIds[steps]);
      const way = node.follow(cell, key, ACCOUNT_KEY_BITS - bitsAbove[steps]);
      if (way === TO_LEAF) return writeAccount(reader, node, pathIds[steps], rootDigits + steps, at);
      if (way === TO_NOTHING) break;
      digits[rootDigits + steps] = DIGIT_ZERO + way;
      pathIds[steps + 1] = cell.refs[way];
      bitsAbove[steps + 1] = bitsAbove[steps] + node.labelBits + 1;
    }
    records.setUint8(at, 0);
    return at + 1;
  }

  let end = 0;
  for (const accountId of accountIds) end = writeNext(accountId, end);
  return new Uint8Array(records.buffer.slice(0, end));
}

function sharedBits(a: Uint8Array, b: Uint8Array): number {
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return 8 * at + Math.clz32(a[at] ^ b[at]) - 24;
  return 8 * a.length;
}

/** `leaf` has just read the label of the cell `leafId`. */
export function accountAfterLabel(
  reader: CellReader,
  leaf: DictionaryNode,
  leafId: number,
  accountId: string,
  leafPath: string,
): AccountRow {
  const end = writeAccount(reader, leaf, leafId, digits.write(leafPath, 'latin1'), 0);
  return readAccountRecords(bufferOf(records, 0, end), [accountId])[0]!;
}

/** The leaf's path is in `digits`. Returns the record's end. */
function writeAccount(
  reader: CellReader,
  leaf: DictionaryNode,
  leafId: number,
  pathLength: number,
  at: number,
): number {
  const leafBalance = leaf.reader.skip(5).coins();
  leaf.reader.skip(1).copyBytes(HASH_BYTES, records, at + LAST_TRANS_HASH_AT);
  leaf.reader.copyBytes(8, records, at + LT_AT);
  const leafCell = reader.load(leafId);
  const ref = accountRef(leafCell);
  const id = leafCell.refs[ref];
  records.setUint16(at + PATH_LENGTH_AT, pathLength + 1);
  copyBytes(digitsView, 0, records, at + PATH_AT, pathLength);
  records.setUint8(at + PATH_AT + pathLength, DIGIT_ZERO + ref);

  const digestAt = reader.digest(id);
  writeHash(reader, digestAt, at + HASH_AT);
  records.setUint16(
    at + DEPTH_AT,
    reader.digests.getUint16(entryAt(reader.digests, digestAt, MAX_LEVEL) + HASH_BYTES),
  );

  const cell = reader.loadWithDigests(id);
  const fields = readAccount(cell);
  const [codeRef, dataRef] = [fields?.codeRef ?? NO_REF, fields?.dataRef ?? NO_REF];
  if (codeRef !== NO_REF) writeHash(reader, cell.digestAt[codeRef], at + CODE_HASH_AT);
  if (dataRef !== NO_REF) writeHash(reader, cell.digestAt[dataRef], at + DATA_HASH_AT);
  records.setUint8(at, STATUSES.indexOf(fields?.status ?? 'unknown'));
  records.setUint8(at + FLAGS_AT, (codeRef === NO_REF ? 0 : HAS_CODE) | (dataRef === NO_REF ? 0 : HAS_DATA));
  const balance = fields?.balance ?? leafBalance;
  records.setBigUint64(at + BALANCE_AT, balance >> 64n);
  records.setBigUint64(at + BALANCE_AT + 8, balance);
  return at + PATH_AT + pathLength + 1;
}

function writeHash({ digests }: CellReader, digestAt: number, at: number): void {
  copyBytes(digests, entryAt(digests, digestAt, MAX_LEVEL), records, at, HASH_BYTES);
}
