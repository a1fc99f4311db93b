// A stored cell is addressed by place: page number * 128 + slot. Page numbers start at 1 and only grow.
// A negative id is a cell of a draft, in memory. Ids never leave the worker that owns the database.

export const SLOTS_PER_PAGE = 128;
export const PAGES_PER_REGION = 1024;
export const IDS_PER_REGION = SLOTS_PER_PAGE * PAGES_PER_REGION;
export const FIRST_PAGE = 1;
export const ID_BYTES = 6;

/** In the main database, a reference to the root of a partition. The root map says which. */
export const FOREIGN = 0;
/** In a partial state, a reference to a tree that is not held. Like any far reference, it has that tree's hash. */
export const HOLE = 1;

export function pageOf(id: number): number {
  return Math.floor(id / SLOTS_PER_PAGE);
}

export function slotOf(id: number): number {
  return id & (SLOTS_PER_PAGE - 1);
}

export function regionOf(id: number): number {
  return Math.floor(id / IDS_PER_REGION);
}

export function placeInRegion(id: number): number {
  return id & (IDS_PER_REGION - 1);
}

export function readId(view: DataView, at: number): number {
  return view.getInt32(at + 2, true) * 0x10000 + view.getUint16(at, true);
}

export function writeId(view: DataView, at: number, id: number): void {
  view.setUint16(at, id & 0xffff, true);
  view.setInt32(at + 2, Math.floor(id / 0x10000), true);
}

export function describeId(id: number): string {
  return `page ${pageOf(id)}, slot ${slotOf(id)}`;
}
