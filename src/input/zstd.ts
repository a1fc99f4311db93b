// Each frame is measured before it is decoded. That finds a cut-off file before gigabytes of it are unpacked, and
// holds the window, which is what the decoder allocates, to the limit.

import { chunksOf, type RandomAccess, readAt } from '../cell/boc-file';
import { truncated } from '../cell/boc-header';
import { checkLimit, KIB, LIMITS } from '../support/limits';
import { badZstd, ZstdDecoder } from './zstd-decoder';

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
const MIN_FRAME_BYTES = 8;
const MAX_HEADER_BYTES = 18;
const MAX_BLOCK_BYTES = 128 * KIB;
const BLOCK_HEADER_BYTES = 3;
const RLE_BLOCK = 1;
const CHECKSUM_FLAG = 0x04;
const CHECKSUM_BYTES = 4;

interface Frame {
  /** What the decoder is given in place of the frame's own header. */
  header: Buffer;
  blocksAt: number;
  /** Past the end of the file if the frame is cut off. */
  end: number;
  contentBytes: number | undefined;
}

export function isZstd(start: Buffer): boolean {
  return start.length >= 4 && (start.readUInt32LE() === FRAME_MAGIC || isSkippable(start));
}

/** With `acceptsCutOff`, a file that ends too early gives the bytes that it has, and no error. */
export async function* decompressZstd(file: RandomAccess, acceptsCutOff = false): AsyncGenerator<Uint8Array> {
  const checkReaches = (end: number): void => {
    if (end > file.size && !acceptsCutOff) throw truncated(file.size, end);
  };
  using decoder = await ZstdDecoder.create();
  for (let at = 0; at < file.size;) {
    const start = readAt(file, at, MAX_HEADER_BYTES);
    if (start.length < MIN_FRAME_BYTES) return checkReaches(at + MIN_FRAME_BYTES);
    if (isSkippable(start)) {
      checkReaches((at += MIN_FRAME_BYTES + start.readUInt32LE(4)));
      continue;
    }
    const frame = measureFrame(file, at, start);
    checkReaches(frame.end);
    if (frame.blocksAt < file.size) yield* decompressFrame(decoder, file, frame);
    at = frame.end;
  }
}

function* decompressFrame(
  decoder: ZstdDecoder,
  file: RandomAccess,
  { header, blocksAt, end, contentBytes }: Frame,
): Generator<Uint8Array> {
  yield* decoder.push(header);
  let produced = 0;
  for (const compressed of chunksOf(file, blocksAt, Math.min(end, file.size))) {
    for (const chunk of decoder.push(compressed)) {
      produced += chunk.length;
      yield chunk;
    }
  }
  if (end <= file.size && contentBytes !== undefined && produced !== contentBytes) {
    throw badZstd(`it gives ${produced} bytes and states ${contentBytes}`);
  }
}

function measureFrame(file: RandomAccess, at: number, start: Buffer): Frame {
  if (start.readUInt32LE() !== FRAME_MAGIC) throw badZstd(`no frame starts at byte ${at}`);
  const flags = start[4];
  if (flags & 0x03) throw badZstd('it needs a dictionary');
  const isSingleSegment = (flags & 0x20) !== 0;
  const sizeAt = isSingleSegment ? 5 : 6;
  const sizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6];
  const blocksAt = at + sizeAt + sizeBytes;
  const blocks = measureBlocks(file, blocksAt);
  const end = blocks.end + (flags & CHECKSUM_FLAG ? CHECKSUM_BYTES : 0);

  const size = Buffer.alloc(8);
  start.subarray(sizeAt, sizeAt + sizeBytes).copy(size);
  const contentBytes =
    sizeBytes === 0 ? undefined : Number(size.readBigUInt64LE()) + (sizeBytes === 2 ? 256 : 0);
  const mostBytes = blocks.count * MAX_BLOCK_BYTES;
  if (end <= file.size && contentBytes !== undefined && contentBytes > mostBytes) {
    throw badZstd(`it states ${contentBytes} bytes, more than its blocks can hold`);
  }

  // A compressor that reads from a pipe states its full window, however little follows. Only what can be used counts.
  const statedWindow = isSingleSegment
    ? contentBytes!
    : 2 ** (10 + (start[5] >> 3)) * (1 + (start[5] & 7) / 8);
  const windowBytes = Math.max(MAX_BLOCK_BYTES, Math.min(statedWindow, mostBytes));
  checkLimit('The zstd window', windowBytes, LIMITS.zstdWindowBytes);
  const windowField = (Math.ceil(Math.log2(windowBytes)) - 10) << 3;
  const header = Buffer.from([...start.subarray(0, 4), flags & CHECKSUM_FLAG, windowField]);
  return { header, blocksAt, end, contentBytes };
}

function measureBlocks(file: RandomAccess, firstAt: number): { count: number; end: number } {
  for (let at = firstAt, count = 1; ; count++) {
    if (at + BLOCK_HEADER_BYTES > file.size) return { count, end: at + BLOCK_HEADER_BYTES };
    const header = readAt(file, at, BLOCK_HEADER_BYTES).readUIntLE(0, BLOCK_HEADER_BYTES);
    if (header >> 3 > MAX_BLOCK_BYTES) throw badZstd(`the block at byte ${at} is too large`);
    at += BLOCK_HEADER_BYTES + (((header >> 1) & 3) === RLE_BLOCK ? 1 : header >> 3);
    if (header & 1) return { count, end: at };
  }
}

function isSkippable(start: Buffer): boolean {
  return (start.readUInt32LE() & 0xfffffff0) === SKIPPABLE_MAGIC;
}
