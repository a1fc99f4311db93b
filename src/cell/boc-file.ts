// Reads a BOC that may be too large for memory: one pass indexes it, and then any cell can be loaded.

import { createHash } from 'node:crypto';
import type { Pause } from '../support/control';
import { LIMITS, MIB } from '../support/limits';
import { loadBocCell, MAX_BOC_CELL_BYTES, skipBocCell } from './boc-cell';
import { badBoc, type BocHeader, checkCrc, CRC_BYTES, MAX_HEADER_BYTES, readBocHeader } from './boc-header';
import { allocateView, bufferOf, NO_MEMORY, viewOf } from './bytes';
import { type CellSource, CellView } from './cell-view';
import { crc32c } from './crc32c';

export interface RandomAccess {
  readonly size: number;
  /** Fills `into`, which must not reach past the end. */
  read(into: Uint8Array, position: number): void;
}

/**
 * The result of one pass over a BOC. It takes two bits for each cell, and one file offset for each run of cells (a
 * window).
 */
export interface BocIndex {
  header: BocHeader;
  windowAt: Float64Array;
  /** A bit for each cell that more than one reference points to. */
  isShared: Uint8Array;
}

const WINDOW_SHIFT = 8;
const WINDOW_CELLS = 1 << WINDOW_SHIFT;
const CACHED_WINDOWS = 512;
const CHUNK_BYTES = MIB;

export function readAt(file: RandomAccess, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Math.min(length, file.size - position));
  file.read(bytes, position);
  return bytes;
}

function readHeader(file: RandomAccess): BocHeader {
  return readBocHeader(viewOf(readAt(file, 0, MAX_HEADER_BYTES)), file.size, LIMITS.stateCells);
}

/** Checks the CRC, if there is one. Returns a SHA-256 by which an interrupted import knows the file again. */
export async function checkAndFingerprint(file: RandomAccess, pause: Pause): Promise<string> {
  const { hasCrc, cellsEnd } = readHeader(file);
  const fingerprint = createHash('sha256');
  let crc = 0;
  for (const chunk of chunksOf(file, 0, cellsEnd)) {
    if (hasCrc) crc = crc32c(chunk, crc);
    fingerprint.update(chunk);
    await pause(0);
  }
  if (hasCrc) checkCrc(readAt(file, cellsEnd, CRC_BYTES).readUInt32LE(), crc);
  return fingerprint.digest('hex');
}

/** Each chunk is valid until the next. */
export function* chunksOf(file: RandomAccess, start = 0, end = file.size): Generator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - start));
  for (let at = start; at < end; at += buffer.length) {
    const chunk = buffer.subarray(0, Math.min(buffer.length, end - at));
    file.read(chunk, at);
    yield chunk;
  }
}

export async function indexBocFile(file: RandomAccess, pause: Pause): Promise<BocIndex> {
  const header = readHeader(file);
  const { cellCount, cellsEnd, refBytes } = header;
  const windowCount = Math.ceil(cellCount / WINDOW_CELLS);
  const windowAt = new Float64Array(new SharedArrayBuffer(8 * (windowCount + 1)));
  const isShared = new Uint8Array(new SharedArrayBuffer(Math.ceil(cellCount / 8)));
  const isReferenced = new Uint8Array(isShared.length);
  const view = allocateView(Math.min(CHUNK_BYTES, file.size));
  const cell = new CellView();

  /** Returns the bytes that it took from `view`. It stops short of a cell that the chunk may have cut. */
  function scanChunk(position: number, length: number): number {
    const safeEnd = position + length === cellsEnd ? Infinity : length - MAX_BOC_CELL_BYTES;
    let at = 0;
    for (; index < cellCount && at <= safeEnd; index++) {
      if (index % WINDOW_CELLS === 0) windowAt[index >> WINDOW_SHIFT] = position + at;
      const end = skipBocCell(view, at, length, refBytes);
      loadBocCell(view, at, index, header, cell);
      for (let i = 0; i < cell.refCount; i++) {
        const byte = cell.refs[i] >> 3;
        const bit = 1 << (cell.refs[i] & 7);
        isShared[byte] |= isReferenced[byte] & bit;
        isReferenced[byte] |= bit;
      }
      at = end;
    }
    return at;
  }

  let index = 0;
  let position = header.cellsAt;
  while (index < cellCount) {
    const length = Math.min(view.byteLength, cellsEnd - position);
    file.read(bufferOf(view, 0, length), position);
    position += scanChunk(position, length);
    await pause(0);
  }
  if (position !== cellsEnd) throw badBoc('Its cells do not fill their stated size');
  windowAt[windowCount] = cellsEnd;
  return { header, windowAt, isShared };
}

class Window {
  number = -1;
  view = NO_MEMORY;
  readonly offsets = new Int32Array(WINDOW_CELLS);
}

/** Random access to the cells of a BOC of any size, through a few cached windows. */
export class BocFile implements CellSource {
  private readonly cell = new CellView();
  private readonly cached = new Map<number, Window>();
  private current = new Window();

  constructor(
    private readonly file: RandomAccess,
    private readonly index: BocIndex,
  ) {}

  get cellCount(): number {
    return this.index.header.cellCount;
  }

  isShared(cell: number): boolean {
    return (this.index.isShared[cell >> 3] & (1 << (cell & 7))) !== 0;
  }

  /** The memory that holds the cell that was sought last. */
  get view(): DataView {
    return this.current.view;
  }

  /** Returns where the cell starts in `view`. */
  seek(index: number): number {
    const number = index >> WINDOW_SHIFT;
    if (number !== this.current.number) this.current = this.cached.get(number) ?? this.readWindow(number);
    return this.current.offsets[index & (WINDOW_CELLS - 1)];
  }

  load(index: number): CellView {
    const at = this.seek(index);
    loadBocCell(this.view, at, index, this.index.header, this.cell);
    return this.cell;
  }

  private readWindow(number: number): Window {
    const { windowAt, header } = this.index;
    const window = this.cached.size < CACHED_WINDOWS ? new Window() : this.cached.values().next().value!;
    this.cached.delete(window.number);

    const length = windowAt[number + 1] - windowAt[number];
    if (window.view.byteLength < length) window.view = allocateView(length + (length >> 2));
    this.file.read(bufferOf(window.view, 0, length), windowAt[number]);
    for (let slot = 0, at = 0; at < length; slot++) {
      window.offsets[slot] = at;
      at = skipBocCell(window.view, at, length, header.refBytes);
    }
    window.number = number;
    this.cached.set(number, window);
    return window;
  }
}
