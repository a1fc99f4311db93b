import { MAX_LEVEL } from '../../cell/cell-view';
import { entryAt, HASH_BYTES, hashHex } from '../../cell/digest';
import { type AccountStatus, NO_REF, readAccount } from '../../chain/account';
import { ACCOUNTS_REF, hasDictionary } from '../../chain/cell-kinds';
import {
  ACCOUNT_KEY_BITS,
  accountRef,
  DictionaryNode,
  readAccountLeaf,
  TO_LEAF,
  TO_NOTHING,
} from '../../chain/dictionary';
import type { CellReader } from '../cell-reader';
import type { Tree } from '../layout/markers';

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

/** The path to the current node. It is kept as bytes, because a string would be allocated anew at each step. */
const digits = Buffer.alloc(ACCOUNT_KEY_BITS);
const DIGIT_ZERO = 0x30;
/** For each node of that path, its cell and the key bits above it. */
const pathIds = new Float64Array(ACCOUNT_KEY_BITS + 1);
const bitsAbove = new Uint16Array(ACCOUNT_KEY_BITS + 1);

/** In a partition, the id must have that partition's prefix. */
export function findAccount(reader: CellReader, root: NodeRef, accountId: string): AccountRow | undefined {
  return findAccounts(reader, root, [accountId])[0];
}

/** Each walk starts where its way leaves that of the id before, so ids in order cost the least. */
export function findAccounts(reader: CellReader, root: NodeRef, accountIds: readonly string[]): (AccountRow | undefined)[] {
  let steps = 0;
  pathIds[0] = root.id;
  bitsAbove[0] = root.path.length;
  return accountIds.map((accountId) => {
    lastKey.set(key);
    key.write(accountId, 'hex');
    const shared = sharedBits(key, lastKey);
    while (steps > 0 && bitsAbove[steps] > shared) steps--;
    for (; ; steps++) {
      const cell = reader.load(pathIds[steps]);
      const way = node.follow(cell, key, ACCOUNT_KEY_BITS - bitsAbove[steps]);
      if (way === TO_NOTHING) return undefined;
      if (way === TO_LEAF) {
        const leafPath = root.cellPath + digits.toString('latin1', 0, steps);
        return accountAfterLabel(reader, node, pathIds[steps], accountId, leafPath);
      }
      digits[steps] = DIGIT_ZERO + way;
      pathIds[steps + 1] = cell.refs[way];
      bitsAbove[steps + 1] = bitsAbove[steps] + node.labelBits + 1;
    }
  });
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
  const { balance, lastTransHash, lastTransLt } = readAccountLeaf(leaf.reader);
  const leafCell = reader.load(leafId);
  const ref = accountRef(leafCell);
  const id = leafCell.refs[ref];

  const digestAt = reader.digest(id);
  const hash = hashHex(reader.digests, digestAt, MAX_LEVEL);
  const depth = reader.digests.getUint16(entryAt(reader.digests, digestAt, MAX_LEVEL) + HASH_BYTES);
  const cell = reader.loadWithDigests(id);
  const fields = readAccount(cell);
  const hashOfRef = (nth = NO_REF): string | undefined =>
    nth === NO_REF ? undefined : hashHex(cell.digests, cell.digestAt[nth], MAX_LEVEL);
  return {
    id: accountId,
    cellPath: leafPath + ref,
    status: fields?.status ?? 'unknown',
    balance: fields?.balance ?? balance,
    hash,
    depth,
    codeHash: hashOfRef(fields?.codeRef),
    dataHash: hashOfRef(fields?.dataRef),
    lastTransLt,
    lastTransHash,
  };
}
