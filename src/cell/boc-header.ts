// serialized_boc#b5ee9c72 has_idx:1 has_crc32c:1 has_cache_bits:1 flags:2 size:3 off_bytes:8
//   cells roots absent (size bytes each)  tot_cells_size (off_bytes)
//   root_list  index?  cell_data  crc32c?
// The two older forms always have an index, and no root list.

import { ShardkeepError } from '../support/errors';
import { checkLimit, LIMITS } from '../support/limits';
import { readUint } from './bytes';

export const BOC_MAGIC = 0xb5ee9c72;
const INDEXED_MAGIC = 0x68ff65f3;
const INDEXED_CRC_MAGIC = 0xacc3a728;
const BIG_CELLS_MAGIC = 0xb6ff9a73;
export const BOC_MAGICS: readonly number[] = [BOC_MAGIC, INDEXED_MAGIC, INDEXED_CRC_MAGIC, BIG_CELLS_MAGIC];

export const HAS_INDEX = 0x80;
export const HAS_CRC = 0x40;
export const CRC_BYTES = 4;
/** No header within the limits is longer. */
export const MAX_HEADER_BYTES = 6 + 3 * 4 + 8 + 4 * LIMITS.bocRoots;

export interface BocHeader {
  cellCount: number;
  roots: number[];
  refBytes: number;
  cellsAt: number;
  cellsEnd: number;
  hasCrc: boolean;
  fileBytes: number;
}

/**
 * Reads a header from the start of a file, and checks the sizes that it states against the file's, if that is known.
 */
export function readBocHeader(start: DataView, knownBytes: number | undefined, maxCells: number): BocHeader {
  const fileBytes = knownBytes ?? start.byteLength;
  if (fileBytes < 4) throw truncated(fileBytes, 6);
  const magic = start.getUint32(0);
  if (magic === BIG_CELLS_MAGIC) {
    throw new ShardkeepError(
      'UNKNOWN_FORMAT',
      "This BOC has Everscale's big cells, which shardkeep does not read.",
    );
  }
  if (!BOC_MAGICS.includes(magic)) {
    throw new ShardkeepError('UNKNOWN_FORMAT', 'This is not a bag of cells (BOC).');
  }
  if (fileBytes < 6) throw truncated(fileBytes, 6);

  const isGeneric = magic === BOC_MAGIC;
  const flags = start.getUint8(4);
  const hasIndex = !isGeneric || (flags & HAS_INDEX) !== 0;
  const hasCrc = isGeneric ? (flags & HAS_CRC) !== 0 : magic === INDEXED_CRC_MAGIC;
  const refBytes = isGeneric ? flags & 7 : flags;
  const offsetBytes = start.getUint8(5);
  if (refBytes < 1 || refBytes > 4 || offsetBytes < 1 || offsetBytes > 8) {
    throw badBoc('Its header has impossible field sizes');
  }

  const rootsAt = 6 + 3 * refBytes + offsetBytes;
  if (fileBytes < rootsAt) throw truncated(fileBytes, rootsAt);
  const cellCount = readUint(start, 6, refBytes);
  const rootCount = readUint(start, 6 + refBytes, refBytes);
  const absentCount = readUint(start, 6 + 2 * refBytes, refBytes);
  const cellBytes = readUint(start, 6 + 3 * refBytes, offsetBytes);
  checkLimit('The number of cells', cellCount, maxCells);
  checkLimit('The number of roots', rootCount, LIMITS.bocRoots);

  const cellsAt = rootsAt + (isGeneric ? rootCount * refBytes : 0) + (hasIndex ? cellCount * offsetBytes : 0);
  const cellsEnd = cellsAt + cellBytes;
  const claimedBytes = cellsEnd + (hasCrc ? CRC_BYTES : 0);
  const neededBytes = knownBytes === undefined ? rootsAt + rootCount * refBytes : claimedBytes;
  if (fileBytes < neededBytes) throw truncated(fileBytes, claimedBytes);
  if (fileBytes > claimedBytes) throw badBoc(`${fileBytes - claimedBytes} bytes follow its end`);
  if (cellBytes < 2 * cellCount) throw badBoc(`It claims ${cellCount} cells in ${cellBytes} bytes`);
  if (rootCount === 0) throw badBoc('It has no root');
  if (absentCount > 0) throw tychoSplit('This BOC has absent cells, so it is the main file');

  const roots: number[] = [];
  for (let i = 0; i < rootCount; i++) {
    roots.push(isGeneric ? readUint(start, rootsAt + i * refBytes, refBytes) : i);
  }
  if (roots.some((root) => root >= cellCount)) throw badBoc('A root is not among its cells');
  return { cellCount, roots, refBytes, cellsAt, cellsEnd, hasCrc, fileBytes: claimedBytes };
}

export function checkCrc(stated: number, computed: number): void {
  if (stated === computed) return;
  throw new ShardkeepError(
    'BAD_CRC',
    `The CRC32C checksum is ${stated.toString(16)}, but the content gives ${computed.toString(16)}. Get the file again.`,
  );
}

export function truncated(has: number, needs: number): ShardkeepError {
  return new ShardkeepError(
    'TRUNCATED',
    `The data is truncated: it has ${has} bytes and needs ${needs}. Get the file again.`,
  );
}

/** The error for a state in Tycho's split form, which is not supported. `what` says which of its files this is. */
export function tychoSplit(what: string): ShardkeepError {
  return new ShardkeepError(
    'PARTIAL_STATE',
    `${what} of a state in Tycho's split form. That form is not merged upstream, and shardkeep does not read it. Have the node write the state whole, with a split depth of 0.`,
  );
}

export function badBoc(fault: string): ShardkeepError {
  return new ShardkeepError('BAD_BOC', `The BOC is malformed. ${fault}. Get the file again.`);
}
