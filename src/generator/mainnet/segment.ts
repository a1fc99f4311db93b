// A segment is a scratch file with the cells below one cut node. Each cell is hashed once, as it is written, and
// the segment is then copied into every BOC that needs it.
//
// Cells are made children first, but a BOC lists parents first. So each chunk is filled from its end, and the
// chunks are read back last to first. A reference holds its cell's serial number until that copy.

import { hash } from 'node:crypto';
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { BitWriter } from '../bit-writer';
import type { Digest, PlainCell } from '../plain-cell';
import type { CellMaker } from './cell-maker';

export interface WrittenCell extends Digest {
  /** Counts from 0 in the order of writing. A shared cell, which no segment holds, has `~place` instead. */
  serial: number;
}

export interface Segment {
  path: string;
  cells: number;
  chunkBytes: number[];
  /** The children of the cut node. */
  roots: WrittenCell[];
  usedShared: Set<number>;
}

export const REF_BYTES = 4;

const CHUNK_BYTES = 1 << 20;
const HASH_BYTES = 32;
const MOST_HASHED_BYTES = 2 + 128 + 4 * (2 + HASH_BYTES);

export class SegmentWriter implements CellMaker<WrittenCell> {
  private readonly file: number;
  private readonly bits = new BitWriter();
  private readonly chunk = Buffer.alloc(CHUNK_BYTES);
  private chunkAt = CHUNK_BYTES;
  private readonly chunkBytes: number[] = [];
  private cells = 0;
  private readonly usedShared = new Set<number>();
  private readonly message = Buffer.alloc(MOST_HASHED_BYTES);
  /** The message cut to each length, so that hashing a cell allocates no buffer. */
  private readonly messages = Array.from({ length: MOST_HASHED_BYTES + 1 }, (_, length) =>
    this.message.subarray(0, length),
  );
  private readonly dataView = viewOf(this.bits.data);
  private readonly chunkView = viewOf(this.chunk);
  private readonly messageView = viewOf(this.message);

  constructor(
    private readonly path: string,
    private readonly sharedCells: readonly PlainCell[],
  ) {
    this.file = openSync(path, 'w');
  }

  begin(): BitWriter {
    return this.bits.reset();
  }

  end(refs: readonly WrittenCell[]): WrittenCell {
    const { dataView, messageView, chunkView } = this;
    const bitLength = this.bits.complete();
    const dataBytes = (bitLength + 7) >> 3;
    const size = 2 + dataBytes + REF_BYTES * refs.length;
    if (size > this.chunkAt) this.flush();
    const start = (this.chunkAt -= size);

    const descriptors = (refs.length << 8) | ((bitLength >> 3) + dataBytes);
    chunkView.setUint16(start, descriptors);
    messageView.setUint16(0, descriptors);
    copy(dataView, dataBytes, chunkView, start + 2);
    copy(dataView, dataBytes, messageView, 2);
    const depthsAt = 2 + dataBytes;
    const hashesAt = depthsAt + 2 * refs.length;
    let depth = 0;
    for (let nth = 0; nth < refs.length; nth++) {
      const ref = refs[nth];
      chunkView.setInt32(start + 2 + dataBytes + REF_BYTES * nth, ref.serial);
      messageView.setUint16(depthsAt + 2 * nth, ref.depth);
      this.message.write(ref.hash, hashesAt + HASH_BYTES * nth, HASH_BYTES, 'latin1');
      depth = Math.max(depth, ref.depth + 1);
    }
    const message = this.messages[hashesAt + HASH_BYTES * refs.length];
    return { hash: hash('sha256', message, 'binary'), depth, serial: this.cells++ };
  }

  shared(nth: number): WrittenCell {
    this.usedShared.add(nth);
    const cell = this.sharedCells[nth];
    return { hash: cell.hash, depth: cell.depths[0], serial: ~nth };
  }

  finish(roots: WrittenCell[]): Segment {
    this.flush();
    const { path, cells, chunkBytes, usedShared } = this;
    return { path, cells, chunkBytes, roots, usedShared };
  }

  [Symbol.dispose](): void {
    closeSync(this.file);
  }

  private flush(): void {
    writeFileSync(this.file, this.chunk.subarray(this.chunkAt));
    this.chunkBytes.push(CHUNK_BYTES - this.chunkAt);
    this.chunkAt = CHUNK_BYTES;
  }
}

export function rootHashesOf(segments: readonly Segment[]): Set<string> {
  return new Set(segments.flatMap(({ roots }) => roots.map(({ hash }) => hash)));
}

export function segmentBytes({ chunkBytes }: Segment): number {
  return chunkBytes.reduce((sum, bytes) => sum + bytes, 0);
}

/** The segment's cells as a BOC has them, given the BOC's index for each serial. A chunk is valid until the next. */
export function* readSegment(segment: Segment, indexOf: (serial: number) => number): Generator<Buffer> {
  const buffer = Buffer.alloc(CHUNK_BYTES);
  const file = openSync(segment.path, 'r');
  try {
    let position = segmentBytes(segment);
    for (const length of segment.chunkBytes.toReversed()) {
      position -= length;
      if (readSync(file, buffer, 0, length, position) < length) {
        throw new Error(`${segment.path} is cut short.`);
      }
      renumber(buffer, length, indexOf);
      yield buffer.subarray(0, length);
    }
  } finally {
    closeSync(file);
  }
}

function renumber(chunk: Buffer, length: number, indexOf: (serial: number) => number): void {
  for (let at = 0; at < length;) {
    const refCount = chunk[at];
    at += 2 + ((chunk[at + 1] + 1) >> 1);
    for (let nth = 0; nth < refCount; nth++) at = chunk.writeInt32BE(indexOf(chunk.readInt32BE(at)), at);
  }
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** For a few dozen bytes, this is faster than `Buffer.copy`. */
function copy(source: DataView, length: number, target: DataView, targetAt: number): void {
  let at = 0;
  for (; at + 4 <= length; at += 4) target.setInt32(targetAt + at, source.getInt32(at, true), true);
  for (; at < length; at++) target.setUint8(targetAt + at, source.getUint8(at));
}
