// page = slot count (1 byte), each slot's offset among the records (2 bytes; 0xffff once swept), records

import { allocateView, bufferOf, copyBytes, viewOf } from '../../cell/bytes';
import { CellView, MAX_LEVEL } from '../../cell/cell-view';
import { SLOTS_PER_PAGE } from './ids';
import { markIndexed, MAX_RECORD_BYTES, readRecord, writeRecord } from './record';

export const EMPTY_SLOT = -1;

/** A page is closed once its records pass this. */
const TARGET_BYTES = 3840;
const SWEPT = 0xffff;

export function slotCount(view: DataView, pageAt: number): number {
  return view.getUint8(pageAt);
}

export function recordAt(view: DataView, pageAt: number, slot: number): number {
  const slots = view.getUint8(pageAt);
  const offset = slot < slots ? view.getUint16(pageAt + 1 + 2 * slot, true) : SWEPT;
  return offset === SWEPT ? EMPTY_SLOT : pageAt + 1 + 2 * slots + offset;
}

export class PageBuilder {
  firstId = 0;
  slots = 0;
  private readonly directory = allocateView(1 + 2 * SLOTS_PER_PAGE);
  private readonly records = allocateView(TARGET_BYTES + MAX_RECORD_BYTES);
  private end = 0;

  get isFull(): boolean {
    return this.end >= TARGET_BYTES || this.slots === SLOTS_PER_PAGE;
  }

  /** Returns the cell's id. */
  add(cell: CellView, indexed: boolean): number {
    const at = this.end;
    this.directory.setUint16(1 + 2 * this.slots, at, true);
    this.end = writeRecord(cell, this.records, at, this.firstId, MAX_LEVEL);
    if (indexed) markIndexed(this.records, at);
    return this.firstId + this.slots++;
  }

  /** Puts a record in a given slot. The slots skipped count as swept. */
  copy(slot: number, view: DataView, at: number, length: number): void {
    while (this.slots < slot) this.directory.setUint16(1 + 2 * this.slots++, SWEPT, true);
    this.directory.setUint16(1 + 2 * this.slots++, this.end, true);
    copyBytes(view, at, this.records, this.end, length);
    this.end += length;
  }

  /** The parts of the page, valid until the builder is used again. */
  take(): Uint8Array[] {
    this.directory.setUint8(0, this.slots);
    const parts = [bufferOf(this.directory, 0, 1 + 2 * this.slots), bufferOf(this.records, 0, this.end)];
    this.slots = this.end = 0;
    return parts;
  }
}

const survivors = new PageBuilder();
const cell = new CellView();

/** The page without its dead cells, the others in their old slots. Undefined if none is left. */
export function withoutSlots(page: Uint8Array, isDead: (slot: number) => boolean): Uint8Array[] | undefined {
  const view = viewOf(page);
  for (let slot = 0; slot < slotCount(view, 0); slot++) {
    const at = recordAt(view, 0, slot);
    if (at !== EMPTY_SLOT && !isDead(slot)) {
      survivors.copy(slot, view, at, readRecord(view, at, 0, cell) - at);
    }
  }
  return survivors.slots > 0 ? survivors.take() : undefined;
}
