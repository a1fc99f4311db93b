// The index's tables, in the journal's database. NAME is a block's time and the start of its root hash, and PLACE is
// a raw address and a logical time.
//
//   txblocks/<NAME>        -> a line of JSON that says which block it is, then a line for each PLACE in it
//   txdata/<NAME>/<PLACE>  -> hash (32 bytes), previous hash (32), previous logical time (8), BOC
//   tx/<PLACE>/<NAME>      -> nothing; rival blocks may have the same PLACE
//   txforks                -> see hard-forks.ts
//
// The large rows arrive and expire in key order, so only the empty ones give Level much to compact.

import type { BlockId } from '../chain/block-id';
import type { BlockTransaction } from '../chain/block-transactions';
import { type Batch, numberedKey } from '../database/batch';
import type { Rows } from '../database/rows';
import { type BlockRecord, idOf } from '../journal/block-record';

export const BLOCKS = 'txblocks/';
export const PLACES = 'tx/';
const BODIES = 'txdata/';

const [PREV_HASH_AT, PREV_LT_AT, BOC_AT] = [32, 64, 72];

export interface BlockFacts {
  id: BlockId;
  vertSeqno: number;
}

export interface IndexedBlock extends BlockFacts {
  /** By place. */
  transactions: ReadonlyMap<string, BlockTransaction>;
}

/** It does not use the block's key, which another save of the same block, or a repair, may change. */
export function nameOf({ genUtime = 0, rootHash = '' }: BlockRecord): string {
  return `${numberedKey('', genUtime)}-${rootHash.slice(0, 16)}`;
}

export function timeOfName(name: string): number {
  return parseInt(name, 16);
}

export function placeOf(rawAddress: string, lt: bigint): string {
  return `${rawAddress}/${lt.toString(16).padStart(16, '0')}`;
}

export function indexedBlock(record: BlockRecord, transactions: readonly BlockTransaction[]): IndexedBlock {
  return {
    id: idOf(record),
    vertSeqno: record.vertSeqno ?? 0,
    transactions: new Map(transactions.map((one) => [placeOf(one.rawAddress, one.lt), one])),
  };
}

export function putBlock(batch: Batch, name: string, { id, vertSeqno, transactions }: IndexedBlock): void {
  const lines = [JSON.stringify({ id, vertSeqno }), ...transactions.keys()];
  batch.put(BLOCKS + name, Buffer.from(`${lines.join('\n')}\n`));
  const head = Buffer.alloc(BOC_AT);
  for (const [place, { hash, prevHash, prevLt, boc }] of transactions) {
    head.write(hash + prevHash, 'hex');
    head.writeBigUInt64LE(prevLt, PREV_LT_AT);
    batch.put(bodyKey(name, place), head, boc);
    batch.put(placeKey(name, place));
  }
}

export function deleteBlock(batch: Batch, name: string, places: readonly string[]): void {
  batch.delete(BLOCKS + name);
  for (const place of places) {
    batch.delete(bodyKey(name, place));
    batch.delete(placeKey(name, place));
  }
}

export function readFacts(rows: Rows, name: string): BlockFacts | undefined {
  const row = rows.get(BLOCKS + name);
  return row && (JSON.parse(row.toString('latin1', 0, row.indexOf('\n'))) as BlockFacts);
}

export function readPlaces(rows: Rows, name: string): string[] | undefined {
  return rows
    .get(BLOCKS + name)
    ?.toString('latin1')
    .split('\n')
    .slice(1, -1);
}

export function readTransaction(rows: Rows, name: string, place: string): BlockTransaction {
  const row = rows.require(bodyKey(name, place));
  const [rawAddress, lt] = place.split('/');
  return {
    rawAddress,
    lt: BigInt(`0x${lt}`),
    hash: row.toString('hex', 0, PREV_HASH_AT),
    prevLt: row.readBigUInt64LE(PREV_LT_AT),
    prevHash: row.toString('hex', PREV_HASH_AT, PREV_LT_AT),
    boc: row.subarray(BOC_AT),
  };
}

export function placeKey(name: string, place: string): string {
  return `${PLACES}${place}/${name}`;
}

function bodyKey(name: string, place: string): string {
  return `${BODIES}${name}/${place}`;
}
