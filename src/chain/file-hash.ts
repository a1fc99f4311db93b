import { createHash, hash } from 'node:crypto';
import { blake3 } from '@noble/hashes/blake3';

/** Tycho names files by BLAKE3, the other chains by SHA-256. */
export function fileHashOf(file: Uint8Array | Iterable<Uint8Array>, isTycho: boolean): string {
  const isWhole = file instanceof Uint8Array;
  if (isWhole && !isTycho) return hash('sha256', file);
  const hasher = isTycho ? blake3.create({}) : createHash('sha256');
  for (const chunk of isWhole ? [file] : file) hasher.update(chunk);
  return Buffer.from(hasher.digest()).toString('hex');
}
