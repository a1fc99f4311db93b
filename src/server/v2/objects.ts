// The objects that several of toncenter's methods share.

import type { BlockId } from '../../chain/block-id';
import type { LoadableAccount } from '../../vm/vm';
import { hashText, signedShard } from '../encodings';

const NO_HASH = '0'.repeat(64);

export function blockIdExt(id: BlockId): object {
  return {
    '@type': 'ton.blockIdExt',
    workchain: id.workchain,
    shard: signedShard(id),
    seqno: id.seqno,
    root_hash: hashText(id.rootHash),
    file_hash: hashText(id.fileHash),
  };
}

export function transactionId(lt: bigint, hash: string): object {
  return { '@type': 'internal.transactionId', lt: String(lt), hash: hashText(hash) };
}

export function lastTransactionId(account: LoadableAccount | undefined): object {
  return transactionId(account?.lastTransLt ?? 0n, account?.lastTransHash ?? NO_HASH);
}
