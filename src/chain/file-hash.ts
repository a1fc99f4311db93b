import { createHash } from 'node:crypto';
import { blake3 } from '@noble/hashes/blake3';

/** Tycho names files by BLAKE3, the other chains by SHA-256. */
export function fileHashOf(chunks: Iterable<Uint8Array>, isTycho: boolean): string {
  const hasher = isTycho ? blake3.create({}) : createHash('sha256');
  for (const chunk of chunks) hasher.update(chunk);
  return Buffer.from(hasher.digest()).toString('hex');
}
