// A BOC lists parents before children, but a walk finishes children first. So each tree is written as a
// segment, back to front and numbered from its leaves, and `assembleBoc` turns segments around and joins them.

import { checkLimit, KIB, LIMITS, MIB } from '../support/limits';
import { MAX_BOC_CELL_BYTES } from './boc-cell';
import { BOC_MAGIC, CRC_BYTES, HAS_CRC } from './boc-header';
import { crc32c } from './crc32c';
import { allocateView, bufferOf, copyBytes, viewOf } from './bytes';
import { type CellView, dataBytes, REF_COUNT_BITS } from './cell-view';

const SEGMENT_REF_BYTES = 4;
const FIRST_CHUNK_BYTES = KIB;
const MAX_CHUNK_BYTES = MIB;

export interface SegmentTotals {
  cells: number;
  refs: number;
  /** Descriptors and data. */
  bodyBytes: number;
  /** In the order written. */
  chunkBytes: number[];
}

/** The number by which a segment refers to the root of the `nth` one after it. */
export function segmentLink(nth: number): number {
  return ~nth;
}

export class SegmentWriter {
  private readonly totals: SegmentTotals = { cells: 0, refs: 0, bodyBytes: 0, chunkBytes: [] };
  private chunk = allocateView(FIRST_CHUNK_BYTES);
  private at = FIRST_CHUNK_BYTES;

  /** `write` must be done with a chunk when it returns. */
  constructor(private readonly write: (chunk: Uint8Array) => void) {}

  /** Adds a cell whose `refs` are earlier results or links, and returns its number. The root comes last. */
  add(cell: CellView): number {
    if (this.at < MAX_BOC_CELL_BYTES) this.flush();
    const { refCount } = cell;
    const bodyBytes = 2 + dataBytes(cell.d2);
    const at = (this.at -= bodyBytes + refCount * SEGMENT_REF_BYTES);
    this.chunk.setUint8(at, cell.d1);
    this.chunk.setUint8(at + 1, cell.d2);
    copyBytes(cell.view, cell.dataAt, this.chunk, at + 2, bodyBytes - 2);
    for (let i = 0; i < refCount; i++) {
      this.chunk.setInt32(at + bodyBytes + i * SEGMENT_REF_BYTES, cell.refs[i]);
    }
    this.totals.refs += refCount;
    this.totals.bodyBytes += bodyBytes;
    return this.totals.cells++;
  }

  finish(): SegmentTotals {
    this.flush();
    return this.totals;
  }

  private flush(): void {
    const written = bufferOf(this.chunk, this.at);
    this.write(written);
    this.totals.chunkBytes.push(written.length);
    if (this.chunk.byteLength < MAX_CHUNK_BYTES) this.chunk = allocateView(4 * this.chunk.byteLength);
    this.at = this.chunk.byteLength;
  }
}

export interface Segment extends SegmentTotals {
  /** Reads from the chunks, laid end to end in the order written. */
  read(position: number, length: number): Uint8Array;
}

/** Yields one BOC with a CRC, whose root is that of the first segment. */
export function* assembleBoc(segments: readonly Segment[]): Generator<Uint8Array> {
  const firstIndex: number[] = [];
  let cellCount = 0;
  for (const segment of segments) {
    firstIndex.push(cellCount);
    cellCount += segment.cells;
  }
  checkLimit('The number of cells', cellCount, LIMITS.stateCells);
  const refBytes = bytesToHold(cellCount);
  const cellBytes = segments.reduce((sum, { bodyBytes, refs }) => sum + bodyBytes + refs * refBytes, 0);

  const header = writeHeader(cellCount, refBytes, cellBytes);
  let crc = crc32c(header);
  yield header;
  for (const [nth, segment] of segments.entries()) {
    const lastIndex = firstIndex[nth] + segment.cells - 1;
    let position = segment.chunkBytes.reduce((sum, bytes) => sum + bytes, 0);
    for (const bytes of segment.chunkBytes.toReversed()) {
      position -= bytes;
      const chunk = renumber(
        viewOf(segment.read(position, bytes)),
        refBytes,
        lastIndex,
        firstIndex.slice(nth + 1),
      );
      crc = crc32c(chunk, crc);
      yield chunk;
    }
  }
  const trailer = Buffer.alloc(CRC_BYTES);
  trailer.writeUInt32LE(crc);
  yield trailer;
}

function renumber(chunk: DataView, refBytes: number, lastIndex: number, laterRoots: number[]): Uint8Array {
  const out = allocateView(chunk.byteLength);
  let outAt = 0;
  for (let at = 0; at < chunk.byteLength;) {
    const refCount = chunk.getUint8(at) & REF_COUNT_BITS;
    const bodyBytes = 2 + dataBytes(chunk.getUint8(at + 1));
    copyBytes(chunk, at, out, outAt, bodyBytes);
    at += bodyBytes;
    outAt += bodyBytes;
    for (let i = 0; i < refCount; i++, at += SEGMENT_REF_BYTES) {
      const ref = chunk.getInt32(at);
      const index = ref >= 0 ? lastIndex - ref : laterRoots[~ref];
      for (let shift = 8 * (refBytes - 1); shift >= 0; shift -= 8) out.setUint8(outAt++, index >>> shift);
    }
  }
  return bufferOf(out, 0, outAt);
}

function writeHeader(cellCount: number, refBytes: number, cellBytes: number): Buffer {
  const offsetBytes = bytesToHold(cellBytes);
  const header = Buffer.alloc(6 + 4 * refBytes + offsetBytes);
  header.writeUInt32BE(BOC_MAGIC);
  header[4] = HAS_CRC | refBytes;
  header[5] = offsetBytes;
  header.writeUIntBE(cellCount, 6, refBytes);
  // One root, no absent cells, and the root is cell 0.
  header.writeUIntBE(1, 6 + refBytes, refBytes);
  header.writeUIntBE(cellBytes, 6 + 3 * refBytes, offsetBytes);
  return header;
}

export function bytesToHold(value: number): number {
  return Math.ceil(value.toString(2).length / 8);
}
