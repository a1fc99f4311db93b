import { allocateView } from '../cell/bytes';
import type { CellView } from '../cell/cell-view';
import { markIndexed, MAX_RECORD_BYTES, NO_PAGE, readRecord, writeRecord } from './layout/record';

const CHUNK_BYTES = 16 * 1024;

/** The chunks that one draft has filled. */
export class DraftCells {
  readonly chunks: number[] = [];
  end = CHUNK_BYTES;
  count = 0;
}

/**
 * The cells of one thread's drafts: states that are applied but not written. Each is a byte that says whether
 * several parents may refer to it, then a record in which every reference has a digest. A draft cell's id is
 * its place in this memory, negated, which tells it from a stored cell.
 */
export class DraftMemory {
  private readonly chunks: DataView[] = [];
  private readonly vacant: number[] = [];

  add(owner: DraftCells, cell: CellView, topLevel: number): number {
    if (owner.end + 1 + MAX_RECORD_BYTES > CHUNK_BYTES) {
      owner.chunks.push(this.vacant.pop() ?? this.chunks.push(allocateView(CHUNK_BYTES)) - 1);
      owner.end = 0;
    }
    const chunk = owner.chunks[owner.chunks.length - 1];
    const at = owner.end + 1;
    this.chunks[chunk].setUint8(at - 1, 0);
    owner.end = writeRecord(cell, this.chunks[chunk], at, NO_PAGE, topLevel);
    owner.count++;
    return -(chunk * CHUNK_BYTES + at);
  }

  load(id: number, cell: CellView): void {
    readRecord(this.chunkOf(id), offsetOf(id), 0, cell);
  }

  markShared(id: number): void {
    this.chunkOf(id).setUint8(offsetOf(id) - 1, 1);
  }

  isShared(id: number): boolean {
    return this.chunkOf(id).getUint8(offsetOf(id) - 1) === 1;
  }

  markCode(id: number): void {
    markIndexed(this.chunkOf(id), offsetOf(id));
  }

  free(owner: DraftCells): void {
    for (const chunk of owner.chunks.splice(0)) this.vacant.push(chunk);
  }

  private chunkOf(id: number): DataView {
    return this.chunks[Math.floor(-id / CHUNK_BYTES)];
  }
}

function offsetOf(id: number): number {
  return -id & (CHUNK_BYTES - 1);
}
