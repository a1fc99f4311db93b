// fzstd trusts a frame's header and ignores its checksum. So each frame is measured here first, and then fed to
// it one block at a time, which bounds what a single step can produce.

import { Decompress } from 'fzstd';
import { type RandomAccess, readAt } from '../cell/boc-file';
import { truncated } from '../cell/boc-header';
import { messageOf, ShardkeepError } from '../errors';
import { checkLimit, KIB, LIMITS } from '../limits';
import { xxhash64 } from './xxhash';

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
const MAX_HEADER_BYTES = 18;
const MAX_BLOCK_BYTES = 128 * KIB;
const BLOCK_HEADER_BYTES = 3;
const RLE_BLOCK = 1;

interface Frame {
  header: Buffer;
  /** Where each block starts, then where the last one ends. */
  blockAt: number[];
  contentBytes: number | undefined;
  hasChecksum: boolean;
}

export function isZstd(start: Buffer): boolean {
  return start.length >= 4 && (start.readUInt32LE() === FRAME_MAGIC || isSkippable(start));
}

export async function* decompressZstd(file: RandomAccess): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < file.size;) {
    const start = readAtLeast(file, at, 8, MAX_HEADER_BYTES);
    if (isSkippable(start)) {
      at += 8 + start.readUInt32LE(4);
      if (at > file.size) throw truncated(file.size, at);
      continue;
    }
    const frame = measureFrame(file, at, start);
    yield* decompressFrame(file, frame);
    at = frame.blockAt.at(-1)! + (frame.hasChecksum ? 4 : 0);
  }
}

async function* decompressFrame(
  file: RandomAccess,
  { header, blockAt, contentBytes, hasChecksum }: Frame,
): AsyncGenerator<Uint8Array> {
  const hasher = hasChecksum ? await xxhash64() : undefined;
  const output: Uint8Array[] = [];
  const decoder = new Decompress((chunk) => output.push(chunk));
  let produced = 0;
  for (let nth = 0; nth + 1 < blockAt.length; nth++) {
    const isLast = nth + 2 === blockAt.length;
    const block = readAt(file, blockAt[nth], blockAt[nth + 1] - blockAt[nth]);
    try {
      decoder.push(nth === 0 ? Buffer.concat([header, block]) : block, isLast);
    } catch (error) {
      throw badZstd(messageOf(error), error);
    }
    for (const chunk of output.splice(0)) {
      produced += chunk.length;
      hasher?.update(chunk);
      yield chunk;
    }
  }
  if (contentBytes !== undefined && produced !== contentBytes) {
    throw badZstd(`it gives ${produced} bytes and states ${contentBytes}`);
  }
  if (
    hasher &&
    Number(hasher.digest() & 0xffffffffn) !== readAtLeast(file, blockAt.at(-1)!, 4).readUInt32LE()
  ) {
    throw badZstd('its checksum is wrong');
  }
}

function measureFrame(file: RandomAccess, at: number, start: Buffer): Frame {
  if (start.readUInt32LE() !== FRAME_MAGIC) throw badZstd(`no frame starts at byte ${at}`);
  const flags = start[4];
  if (flags & 0x03) throw badZstd('it needs a dictionary');
  const isSingleSegment = (flags & 0x20) !== 0;
  const sizeAt = isSingleSegment ? 5 : 6;
  const sizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6];
  const blockAt = findBlocks(file, at + sizeAt + sizeBytes);

  const size = Buffer.alloc(8);
  start.copy(size, 0, sizeAt, sizeAt + sizeBytes);
  const contentBytes =
    sizeBytes === 0 ? undefined : Number(size.readBigUInt64LE()) + (sizeBytes === 2 ? 256 : 0);
  const mostBytes = (blockAt.length - 1) * MAX_BLOCK_BYTES;
  if (contentBytes !== undefined && contentBytes > mostBytes) {
    throw badZstd(`it states ${contentBytes} bytes, more than its blocks can hold`);
  }

  // The decoder gets a plain header of our own, with a window no larger than the frame can use.
  const statedWindow = isSingleSegment
    ? contentBytes!
    : 2 ** (10 + (start[5] >> 3)) * (1 + (start[5] & 7) / 8);
  const windowBytes = Math.max(KIB, Math.min(statedWindow, mostBytes));
  checkLimit('The zstd window', windowBytes, LIMITS.zstdWindowBytes);
  const header = Buffer.from([...start.subarray(0, 4), 0, (Math.ceil(Math.log2(windowBytes)) - 10) << 3]);
  return { header, blockAt, contentBytes, hasChecksum: (flags & 0x04) !== 0 };
}

function findBlocks(file: RandomAccess, firstAt: number): number[] {
  const blockAt = [firstAt];
  for (let at = firstAt, isLast = false; !isLast;) {
    const header = readAtLeast(file, at, BLOCK_HEADER_BYTES).readUIntLE(0, BLOCK_HEADER_BYTES);
    if (header >> 3 > MAX_BLOCK_BYTES) throw badZstd(`the block at byte ${at} is too large`);
    isLast = (header & 1) === 1;
    at += BLOCK_HEADER_BYTES + (((header >> 1) & 3) === RLE_BLOCK ? 1 : header >> 3);
    if (at > file.size) throw truncated(file.size, at);
    blockAt.push(at);
  }
  return blockAt;
}

function isSkippable(start: Buffer): boolean {
  return (start.readUInt32LE() & 0xfffffff0) === SKIPPABLE_MAGIC;
}

function readAtLeast(file: RandomAccess, at: number, least: number, most = least): Buffer {
  if (at + least > file.size) throw truncated(file.size, at + least);
  return readAt(file, at, most);
}

function badZstd(fault: string, cause?: unknown): ShardkeepError {
  return new ShardkeepError(
    'BAD_COMPRESSION',
    `The zstd data cannot be read: ${fault}. Get the file again.`,
    cause,
  );
}
