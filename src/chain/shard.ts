// shard_ident$00 shard_pfx_bits:(#<= 60) workchain_id:int32 shard_prefix:uint64

import type { BitReader } from '../cell/slice';
import { Memo } from '../support/memo';

export const MASTERCHAIN = -1;
export const MAX_SHARD_BITS = 60;

/** A range of account ids in one workchain. */
export interface ShardIdent {
  workchain: number;
  /** 16 hex digits: the prefix, a 1 bit, then zeros. */
  shard: string;
}

export const MASTER_SHARD: ShardIdent = { workchain: MASTERCHAIN, shard: '8000000000000000' };

/** A store meets few shards, and compares them for every block. */
const prefixes = new Memo<string>();
const shardsByPrefix = new Memo<string>();

/** The prefix as a string of 0s and 1s. */
export function prefixOf({ shard }: ShardIdent): string {
  const known = prefixes.get(shard);
  if (known !== undefined) return known;
  const bits = hexToBits(shard);
  return prefixes.keep(shard, bits.slice(0, bits.lastIndexOf('1')));
}

export function shardWithPrefix(workchain: number, prefix: string): ShardIdent {
  const shard =
    shardsByPrefix.get(prefix) ?? shardsByPrefix.keep(prefix, bitsToHex(`${prefix}1`.padEnd(64, '0')));
  return { workchain, shard };
}

export function hexToBits(hex: string): string {
  return BigInt(`0x${hex}`)
    .toString(2)
    .padStart(4 * hex.length, '0');
}

/** A key of a dictionary. A negative number is in two's complement. */
export function uint32ToBits(value: number): string {
  return (value >>> 0).toString(2).padStart(32, '0');
}

export function bitsToHex(bits: string): string {
  return BigInt(`0b${bits}`)
    .toString(16)
    .padStart(bits.length / 4, '0');
}

export function formatShard({ workchain, shard }: ShardIdent): string {
  return `${workchain}:${shard}`;
}

/** The reverse of `formatShard`, for text that the store wrote itself. */
export function parseShard(text: string): ShardIdent {
  const [workchain, shard] = text.split(':');
  return { workchain: Number(workchain), shard };
}

export function compareShards(a: ShardIdent, b: ShardIdent): number {
  return a.workchain - b.workchain || Number(a.shard > b.shard) - Number(a.shard < b.shard);
}

export function sameShard(a: ShardIdent, b: ShardIdent): boolean {
  return a.workchain === b.workchain && a.shard === b.shard;
}

export function shardsOverlap(a: ShardIdent, b: ShardIdent): boolean {
  if (a.workchain !== b.workchain) return false;
  if (a.shard === b.shard) return true;
  const [first, second] = [prefixOf(a), prefixOf(b)];
  return first.startsWith(second) || second.startsWith(first);
}

export function shardHolds(shard: ShardIdent, workchain: number, accountId: string): boolean {
  if (shard.workchain !== workchain) return false;
  const prefix = prefixOf(shard);
  return prefix === '' || hexToBits(accountId.slice(0, 16)).startsWith(prefix);
}

export function parentShard(shard: ShardIdent): ShardIdent {
  return shardWithPrefix(shard.workchain, prefixOf(shard).slice(0, -1));
}

export function childShards(shard: ShardIdent): ShardIdent[] {
  return ['0', '1'].map((bit) => shardWithPrefix(shard.workchain, prefixOf(shard) + bit));
}

export function readShardIdent(reader: BitReader): ShardIdent {
  const length = reader.uint(8);
  if (length > MAX_SHARD_BITS) throw reader.malformed('names an impossible shard');
  const workchain = reader.int32();
  const [high, low] = [reader.uint(32), reader.uint(32)];
  // Some zerostates leave the marker bit in the prefix, so only the stated bits count.
  return shardWithPrefix(workchain, (uint32ToBits(high) + uint32ToBits(low)).slice(0, length));
}
