// States and blocks in TON's layouts. Fields that no store reads, such as transactions and signatures, are empty.

import type { BlockId } from '../chain/block-id';
import { MASTERCHAIN, prefixOf, type ShardIdent } from '../chain/shard';
import type { AccountTree } from './account-tree';
import { type Builder, cell } from './builder';
import type { PlainCell } from './plain-cell';
import { storeCurrencies } from './wallets';

const GLOBAL_ID = -7;
export const GENESIS_TIME = 1_700_000_000;
const NO_HASH = '0'.repeat(64);

export interface Position extends ShardIdent {
  seqno: number;
  minRefMcSeqno: number;
  vertSeqno?: number;
  globalId?: number;
  /** By default, a block is made one second after its parent. */
  utime?: number;
  session?: Session;
}

/** What a masterchain block says of those who sign it. */
export interface Session {
  validatorSetHash: number;
  catchainSeqno: number;
  prevKeySeqno: number;
  /** Only a key block has it. */
  config?: PlainCell;
}

export function logicalTime(seqno: number): number {
  return 1_000_000 * seqno;
}

export function storeShard(builder: Builder, shard: ShardIdent): Builder {
  const bits = prefixOf(shard).length;
  return builder
    .uint(bits, 8)
    .uint(shard.workchain, 32)
    .hex(shard.shard, 0, bits)
    .uint(0, 64 - bits);
}

export function stateCell(
  at: Position,
  accounts: Pick<AccountTree, 'balance' | 'extraBalance' | 'toCell'> | undefined,
  queue: readonly PlainCell[],
  extra?: PlainCell,
): PlainCell {
  const totals = (builder: Builder): Builder =>
    storeCurrencies(builder, accounts?.balance ?? 0n, accounts?.extraBalance ?? 0n);
  return storeShard(
    cell()
      .uint(0x9023afe2, 32)
      .uint(at.globalId ?? GLOBAL_ID, 32),
    at,
  )
    .uint(at.seqno, 32)
    .uint(at.vertSeqno ?? 0, 32)
    .uint(at.utime ?? GENESIS_TIME + at.seqno, 32)
    .uint(logicalTime(at.seqno), 64)
    .uint(at.minRefMcSeqno, 32)
    .ref(
      cell()
        .uint(0, 67)
        .ref(...queue)
        .end(),
    )
    .bit(0)
    .ref(totals(cell().maybeRef(accounts?.toCell()).uint(0, 5)).end())
    .ref(totals(cell().uint(0, 128)).uint(0, 7).end())
    .maybeRef(extra)
    .end();
}

export function splitStateCell(left: PlainCell, right: PlainCell): PlainCell {
  return cell().uint(0x5f327da5, 32).ref(left, right).end();
}

function blockRef({
  seqno,
  rootHash = NO_HASH,
  fileHash = NO_HASH,
}: Partial<BlockId> & { seqno: number }): PlainCell {
  return cell().uint(logicalTime(seqno), 64).uint(seqno, 32).hex(rootHash).hex(fileHash).end();
}

export function blockCell(
  at: Position,
  prev: readonly BlockId[],
  update: PlainCell,
  shardTops: readonly BlockId[],
  ballast?: PlainCell,
): PlainCell {
  const isShard = at.workchain !== MASTERCHAIN;
  const afterMerge = prev.length === 2;
  const afterSplit = !afterMerge && prev[0].shard !== at.shard;
  const info = cell()
    .uint(0x9bc7a987, 32)
    .uint(0, 32)
    .bit(isShard)
    .bit(afterMerge)
    .bit(0)
    .bit(afterSplit)
    .uint(0, 2)
    .bit(at.session?.config)
    .uint(0, 9)
    .uint(at.seqno, 32)
    .uint(at.vertSeqno ?? 0, 32);
  storeShard(info, at)
    .uint(at.utime ?? GENESIS_TIME + at.seqno, 32)
    .uint(logicalTime(at.seqno - 1), 64)
    .uint(logicalTime(at.seqno), 64)
    .uint(at.session?.validatorSetHash ?? 0, 32)
    .uint(at.session?.catchainSeqno ?? 0, 32)
    .uint(at.minRefMcSeqno, 32)
    .uint(at.session?.prevKeySeqno ?? 0, 32);
  if (isShard) info.ref(blockRef({ seqno: at.minRefMcSeqno }));
  info.ref(
    afterMerge
      ? cell()
          .ref(...prev.map(blockRef))
          .end()
      : blockRef(prev[0]),
  );

  const empty = cell().bit(0).end();
  const extra = cell()
    .uint(0x4a33f6fd, 32)
    .ref(empty, empty, ballast ?? empty)
    .hex(NO_HASH)
    .hex(NO_HASH)
    .maybeRef(isShard ? undefined : masterchainExtra(shardTops, at.session?.config));
  return cell()
    .uint(0x11ef55aa, 32)
    .uint(at.globalId ?? GLOBAL_ID, 32)
    .ref(info.end(), cell().uint(0xb8e48dfb, 32).end(), update, extra.end())
    .end();
}

function masterchainExtra(tops: readonly BlockId[], config: PlainCell | undefined): PlainCell {
  const extra = cell().uint(0xcca5, 16).bit(config).maybeRef(shardHashes(tops));
  return (config ? extra.hex(NO_HASH).ref(config) : extra).end();
}

/** The root of the dictionary of workchains, which has the basechain only. */
export function shardHashes(tops: readonly BlockId[]): PlainCell | undefined {
  return tops.length === 0 ? undefined : cell().label('00000000', 0, 32).ref(shardTree(tops, '')).end();
}

function shardTree(tops: readonly BlockId[], prefix: string): PlainCell {
  const top = tops.find((id) => prefixOf(id) === prefix);
  if (!top) {
    return cell()
      .bit(1)
      .ref(shardTree(tops, `${prefix}0`), shardTree(tops, `${prefix}1`))
      .end();
  }
  return cell()
    .bit(0)
    .uint(0xb, 4)
    .uint(top.seqno, 32)
    .uint(0, 32)
    .uint(0, 128)
    .hex(top.rootHash!)
    .hex(top.fileHash!)
    .end();
}
