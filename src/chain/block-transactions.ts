// block_extra in_msg_descr:^ out_msg_descr:^ account_blocks:^(HashmapAugE 256 AccountBlock CurrencyCollection) ...
// acc_trans#5 account:256 transactions:(HashmapAug 64 ^Transaction CurrencyCollection) state_update:^
// transaction$0111 account:256 lt:64 prev_trans_hash:256 prev_trans_lt:64 ...

import type { CellTable } from '../cell/cell-table';
import { type BitReader, Slice } from '../cell/slice';
import { bocOfSubtree } from '../cell/small-boc';
import { checkLimit, LIMITS } from '../support/limits';
import { formatAddress } from './address';
import { ACCOUNT_KEY_BITS, DictionaryNode } from './dictionary';
import { bitsToHex } from './shard';

export interface BlockTransaction {
  rawAddress: string;
  lt: bigint;
  hash: string;
  /** Zero for an account's first transaction. */
  prevLt: bigint;
  prevHash: string;
  boc: Uint8Array;
}

const LT_BITS = 64;
const ACCOUNT_BLOCK_TAG = 5;
const TRANSACTION_TAG = 7;

/** By account, then by logical time. The table must be hashed. With `only`, other raw addresses are passed over. */
export function readBlockTransactions(
  table: CellTable,
  workchain: number,
  only?: { has(rawAddress: string): boolean },
): BlockTransaction[] {
  const found: BlockTransaction[] = [];
  const node = new DictionaryNode('list of transactions');
  const { reader } = node;
  let bytes = 0;

  function enter(index: number, keyBits: number): { refs: number[]; isLeaf: boolean } {
    const cell = table.load(index);
    const refs = Array.from(cell.refs.subarray(0, cell.refCount));
    return { refs, isLeaf: node.start(cell, keyBits) === 0 };
  }

  function readAccounts(index: number, path: string): void {
    const { refs, isLeaf } = enter(index, ACCOUNT_KEY_BITS - path.length);
    const key = path + node.label();
    if (!isLeaf) return refs.slice(0, 2).forEach((ref, bit) => readAccounts(ref, key + bit));
    const ownRefs = refs.slice(skipFees(reader));
    const id = bitsToHex(key);
    // Each leaf repeats its key. Checking that also stops a walk through shared cells, which might never end.
    if (reader.uint(4) !== ACCOUNT_BLOCK_TAG || reader.hash() !== id) {
      throw reader.malformed("has an entry that is not its account's");
    }
    if (only && !only.has(formatAddress({ workchain, id }))) return;
    readTimes(id, { refs: ownRefs, isLeaf: node.startInline(LT_BITS) === 0 }, '');
  }

  function readTimes(id: string, { refs, isLeaf }: ReturnType<typeof enter>, path: string): void {
    const key = path + node.label();
    for (const nth of isLeaf ? [skipFees(reader)] : [0, 1]) {
      if (nth >= refs.length) throw reader.malformed('has a node that lacks a reference');
      if (isLeaf) readTransaction(refs[nth], id, BigInt(`0b${key}`));
      else readTimes(id, enter(refs[nth], LT_BITS - key.length - 1), key + nth);
    }
  }

  function readTransaction(index: number, id: string, lt: bigint): void {
    const slice = new Slice(table, index, 'transaction');
    if (slice.uint(4) !== TRANSACTION_TAG || slice.hash() !== id || slice.big(LT_BITS) !== lt) {
      throw slice.malformed('is not the one that its block lists there');
    }
    // The copy has a buffer of its own, so that sending it to another thread does not send a whole pool.
    const boc = new Uint8Array(bocOfSubtree(table, index));
    checkLimit("The size of the block's transactions", (bytes += boc.length), LIMITS.blockBytes);
    const [prevHash, prevLt] = [slice.hash(), slice.big(LT_BITS)];
    found.push({
      rawAddress: formatAddress({ workchain, id }),
      lt,
      hash: table.hashOf(index),
      prevLt,
      prevHash,
      boc,
    });
  }

  const extra = new Slice(table, table.root, 'block').child(3, 'block extra');
  const accounts = extra.child(2, 'list of transactions');
  if (accounts.bit() === 1) readAccounts(accounts.ref(0), '');
  return found;
}

/** Skips a CurrencyCollection, and returns the number of references that it takes. */
function skipFees(reader: BitReader): number {
  return reader.skipVarUint(4).bit();
}
