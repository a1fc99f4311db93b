// Checks the proof that an account is, or is not, in a state. From a masterchain block, it has the links that a
// liteserver's `getAccountState` has:
//
//   shardProof  the masterchain block -> its state -> the id of the shard's block
//   proof       that block -> its state -> the account's hash, or the place where its absence shows
//   state       the account
//
// Every step reads through `Slice` or `DictionaryNode`, which refuse a pruned cell. So a path that was cut out
// never looks like an absent account.

import { CellTable } from '../cell/cell-table';
import { MERKLE_PROOF } from '../cell/cell-view';
import { bocOfSubtree } from '../cell/small-boc';
import { ShardkeepError } from '../support/errors';
import { Slice } from '../cell/slice';
import { type AccountStatus, NO_REF, readAccount } from './account';
import { type AccountAddress, formatAddress } from './address';
import { type BlockId, formatBlockId } from './block-id';
import { stateHashOfBlock } from './block-proof';
import { ACCOUNTS_REF, hasDictionary } from './cell-kinds';
import {
  ACCOUNT_KEY_BITS,
  accountRef,
  DictionaryNode,
  readAccountLeaf,
  TO_LEAF,
  TO_NOTHING,
} from './dictionary';
import { formatShard, MASTERCHAIN, shardHolds } from './shard';
import { readStateShardTop } from './shard-tops';
import { readStateHeader } from './state-header';

/** Each is a BOC. `shardProof` is empty for the masterchain, and `state` for an absent account. */
export type ProofBocs<Boc = Uint8Array> = Record<'shardProof' | 'proof' | 'state', Boc>;

export interface ProvenAccount {
  rawAddress: string;
  status: AccountStatus;
  balance: bigint;
  accountHash: string;
  codeHash: string | undefined;
  dataHash: string | undefined;
  lastTransLt: bigint;
  lastTransHash: string;
  /** The whole `Account` cell. */
  boc: Buffer;
}

/** A cell of a hashed table. */
export interface Tree {
  table: CellTable;
  root: number;
}

/** `mcBlock` must have its root hash. The result has the block of the account's shard, as the proof shows it. */
export function checkChainProof(
  { shardProof, proof, state }: ProofBocs,
  address: AccountAddress,
  mcBlock: BlockId,
): { shardBlock: BlockId; account: ProvenAccount | undefined } {
  return refusingFaults(address, () => {
    const shardBlock =
      address.workchain === MASTERCHAIN ? mcBlock : findShardBlock(shardProof, address, mcBlock);
    const account = findAccount(stateAfter(shardBlock, proof), address, state.length > 0 ? state : undefined);
    if (!account && state.length > 0) throw fault('It shows that there is no account, and comes with one.');
    return { shardBlock, account };
  });
}

/** For one Merkle proof that holds the whole account. */
export function checkStateProof(
  boc: Uint8Array,
  address: AccountAddress,
  stateHash: string,
): ProvenAccount | undefined {
  return refusingFaults(address, () => {
    const table = CellTable.parse(boc);
    return findAccount(contentOf(table, table.root, stateHash, 'state'), address);
  });
}

/** Undefined if the proof shows that the masterchain block names no shard of the address's workchain. */
export function provenShardTop(
  shardProof: Uint8Array,
  address: AccountAddress,
  mcBlock: BlockId,
): BlockId | undefined {
  const { table, root } = stateAfter(mcBlock, shardProof);
  // Reading the header refuses a block that is passed off as its state.
  readStateHeader(table, root);
  return readStateShardTop(table, root, address);
}

/** When the masterchain block of a chain's proof was made, in seconds since 1970. */
export function masterTimeOf(
  { shardProof, proof }: ProofBocs,
  address: AccountAddress,
  mcBlock: BlockId,
): number {
  const { table, root } = stateAfter(mcBlock, address.workchain === MASTERCHAIN ? proof : shardProof);
  return readStateHeader(table, root).genUtime;
}

/** The same for the state of the account's shard, whose block `checkChainProof` gives. */
export function shardTimeOf({ proof }: ProofBocs, shardBlock: BlockId): number {
  const { table, root } = stateAfter(shardBlock, proof);
  return readStateHeader(table, root).genUtime;
}

function findShardBlock(shardProof: Uint8Array, address: AccountAddress, mcBlock: BlockId): BlockId {
  const top = provenShardTop(shardProof, address, mcBlock);
  if (!top) throw fault(`Block ${formatBlockId(mcBlock)} names no shard of workchain ${address.workchain}.`);
  return top;
}

/** The BOC has a proof of the block and one of its state. A zerostate needs only the second: its id has its hash. */
function stateAfter(block: BlockId, boc: Uint8Array): Tree {
  const table = CellTable.parse(boc);
  const { roots } = table.header;
  if (roots.length > 2) throw fault(`It has a BOC of ${roots.length} roots.`);
  const first = contentOf(table, roots[0], block.rootHash!, `block than ${formatBlockId(block)}`);
  return roots.length === 1
    ? first
    : contentOf(table, roots[1], stateHashOfBlock(table, first.root), 'state');
}

/** What a Merkle proof shows, once its computed hash is known to be `hash`. */
export function contentOf(table: CellTable, index: number, hash: string, subject: string): Tree {
  const { type, mask, refs } = table.load(index);
  if (type !== MERKLE_PROOF || mask !== 0) throw fault('It is not a Merkle proof.');
  const found = table.hashOf(refs[0], 0);
  if (found !== hash) throw fault(`It is of another ${subject}: its hash is ${found}, not ${hash}.`);
  return { table, root: refs[0] };
}

/** With no `accountBoc`, the account must be in the proof itself. */
function findAccount(
  { table, root }: Tree,
  address: AccountAddress,
  accountBoc?: Uint8Array,
): ProvenAccount | undefined {
  const { id } = readStateHeader(table, root);
  if (!shardHolds(id, address.workchain, address.id)) {
    throw fault(`It is of another shard, ${formatShard(id)}.`);
  }
  let cell = table.load(new Slice(table, root, 'state').ref(ACCOUNTS_REF));
  if (!hasDictionary(cell)) return undefined;

  const node = new DictionaryNode('way to the account');
  const key = Buffer.from(address.id, 'hex');
  for (let way = 0, keyBits = ACCOUNT_KEY_BITS; way !== TO_LEAF; keyBits -= node.labelBits + 1) {
    cell = table.load(cell.refs[way]);
    way = node.follow(cell, key, keyBits);
    if (way === TO_NOTHING) return undefined;
  }
  const leaf = readAccountLeaf(node.reader);
  const inProof = cell.refs[accountRef(cell)];
  const accountHash = table.hashOf(inProof, 0);

  const holder = accountBoc ? CellTable.parse(accountBoc) : table;
  const index = accountBoc ? holder.root : inProof;
  const account = holder.load(index);
  if (account.mask !== 0) throw fault('The account is pruned.');
  if (holder.hashOf(index) !== accountHash) throw fault('It comes with another account than it proves.');
  const fields = readAccount(account);
  const hashOfRef = (nth = NO_REF): string | undefined =>
    nth === NO_REF ? undefined : holder.hashOf(account.refs[nth]);
  return {
    ...leaf,
    rawAddress: formatAddress(address),
    status: fields?.status ?? 'unknown',
    balance: fields?.balance ?? leaf.balance,
    accountHash,
    codeHash: hashOfRef(fields?.codeRef),
    dataHash: hashOfRef(fields?.dataRef),
    boc: bocOfSubtree(holder, index),
  };
}

function fault(message: string): ShardkeepError {
  return new ShardkeepError('BAD_PROOF', message);
}

/** Whatever is wrong with the bytes, the caller gets one code. */
function refusingFaults<T>(address: AccountAddress, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof ShardkeepError)) throw error;
    // The advice of the readers, to give the whole data, is not for a proof.
    const reason = error.code === 'PARTIAL_STATE' ? 'A cell that it needs is pruned.' : error.message;
    throw new ShardkeepError(
      'BAD_PROOF',
      `The proof for ${formatAddress(address)} is refused. ${reason}`,
      error,
    );
  }
}
