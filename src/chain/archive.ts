// Both kinds of archive are a 4-byte magic and then entries, with little-endian integers.
//   TON package:   1e8b:2 name_length:2 data_length:4 name data
//   Tycho archive: 957fbfac:4 workchain:4 shard:8 seqno:4 root_hash:32 file_hash:32 type:4 data_length:4 data

import { type RandomAccess, readAt } from '../cell/boc-file';
import { ShardkeepError } from '../support/errors';
import { checkLimit, LIMITS } from '../support/limits';
import { type BlockId, blockIdInName } from './block-id';

/** As read big-endian from the start of a file. */
export const PACKAGE_MAGIC = 0x01dd8fae;
export const TYCHO_ARCHIVE_MAGIC = 0x658f1429;
export const ARCHIVE_MAGIC_BYTES = 4;

const PACKAGE_ENTRY = 0x1e8b;
const PACKAGE_HEADER_BYTES = 8;
const TYCHO_ENTRY = 0x957fbfac;
const TYCHO_HEADER_BYTES = 92;
const TYCHO_BLOCK = 0x9fc3268a;
const TYCHO_PROOF = 0x07da0d39;

export interface ArchiveEntry {
  /** What the archive says the block is. Undefined for proofs and queue diffs. */
  blockId: BlockId | undefined;
  /** Set for a proof that may have signatures. */
  proofOf: BlockId | undefined;
  dataAt: number;
  dataBytes: number;
}

/** The whole entries. If the file is cut off, the last of them ends before the file does. */
export function* archiveEntries(file: RandomAccess): Generator<ArchiveEntry> {
  const isPackage = readAt(file, 0, ARCHIVE_MAGIC_BYTES).readUInt32BE() === PACKAGE_MAGIC;
  for (let at = ARCHIVE_MAGIC_BYTES; at < file.size;) {
    const entry = isPackage ? readPackageEntry(file, at) : readTychoEntry(file, at);
    if (!entry) return;
    checkLimit(`The size of the archive entry at byte ${at}`, entry.dataBytes, LIMITS.blockBytes);
    at = entry.dataAt + entry.dataBytes;
    if (at <= file.size) yield entry;
  }
}

function readPackageEntry(file: RandomAccess, at: number): ArchiveEntry | undefined {
  const header = readIfWhole(file, at, PACKAGE_HEADER_BYTES);
  if (!header) return undefined;
  if (header.readUInt16LE(0) !== PACKAGE_ENTRY) throw badEntry(at, 'does not start like one');
  const name = readIfWhole(file, at + PACKAGE_HEADER_BYTES, header.readUInt16LE(2))?.toString('latin1');
  if (name === undefined) return undefined;
  return {
    blockId: name.startsWith('block_') ? expectId(name, at) : undefined,
    proofOf: name.startsWith('proof_') ? blockIdInName(name) : undefined,
    dataAt: at + PACKAGE_HEADER_BYTES + name.length,
    dataBytes: header.readUInt32LE(4),
  };
}

function readTychoEntry(file: RandomAccess, at: number): ArchiveEntry | undefined {
  const header = readIfWhole(file, at, TYCHO_HEADER_BYTES);
  if (!header) return undefined;
  if (header.readUInt32LE(0) !== TYCHO_ENTRY) throw badEntry(at, 'does not start like one');
  const name = [
    header.readInt32LE(4),
    header.readBigUInt64LE(8).toString(16).padStart(16, '0'),
    header.readUInt32LE(16),
    header.toString('hex', 20, 52),
    header.toString('hex', 52, 84),
  ].join(':');
  return {
    blockId: header.readUInt32LE(84) === TYCHO_BLOCK ? expectId(name, at) : undefined,
    proofOf: header.readUInt32LE(84) === TYCHO_PROOF ? blockIdInName(name) : undefined,
    dataAt: at + TYCHO_HEADER_BYTES,
    dataBytes: header.readUInt32LE(88),
  };
}

function expectId(name: string, at: number): BlockId {
  const id = blockIdInName(name);
  if (!id) throw badEntry(at, 'does not name its block');
  return id;
}

function readIfWhole(file: RandomAccess, at: number, length: number): Buffer | undefined {
  return at + length <= file.size ? readAt(file, at, length) : undefined;
}

function badEntry(at: number, fault: string): ShardkeepError {
  return new ShardkeepError('BAD_ARCHIVE', `The archive entry at byte ${at} ${fault}. Get the file again.`);
}
