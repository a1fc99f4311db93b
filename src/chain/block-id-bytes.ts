// A block id as TL has it, with little-endian integers: workchain:4 shard:8 seqno:4 root_hash:32 file_hash:32

import type { BlockId } from './block-id';

export const SHORT_ID_BYTES = 16;
export const ID_BYTES = 80;

/** Hashes that the id lacks are zeros. */
export function blockIdToBytes({ workchain, shard, seqno, rootHash = '', fileHash = '' }: BlockId): Buffer {
  const bytes = Buffer.alloc(ID_BYTES);
  bytes.writeInt32LE(workchain);
  bytes.writeBigUInt64LE(BigInt(`0x${shard}`), 4);
  bytes.writeUInt32LE(seqno, 12);
  bytes.write(rootHash, 16, 'hex');
  bytes.write(fileHash, 48, 'hex');
  return bytes;
}

export function blockIdFromBytes(bytes: Buffer): BlockId {
  return {
    workchain: bytes.readInt32LE(),
    shard: bytes.readBigUInt64LE(4).toString(16).padStart(16, '0'),
    seqno: bytes.readUInt32LE(12),
    rootHash: bytes.toString('hex', 16, 48),
    fileHash: bytes.toString('hex', 48, ID_BYTES),
  };
}
