// A cell starts with two descriptor bytes:
//   d1 = references + 8 * exotic + 16 * (hashes are stored) + 32 * level mask
//   d2 = floor(bits / 8) + ceil(bits / 8)

import { NO_MEMORY } from './bytes';

export const REF_COUNT_BITS = 0x07;
export const EXOTIC_BIT = 0x08;
export const STORED_HASHES_BIT = 0x10;
export const MASK_SHIFT = 5;
export const MAX_REFS = 4;
export const MAX_LEVEL = 3;

export const ORDINARY = 0;
export const PRUNED_BRANCH = 1;
export const LIBRARY = 2;
export const MERKLE_PROOF = 3;
export const MERKLE_UPDATE = 4;

export function dataBytes(d2: number): number {
  return (d2 + 1) >> 1;
}

/** The exotic type, which is the first data byte, or `ORDINARY`. */
export function cellType(d1: number, view: DataView, dataAt: number): number {
  return d1 & EXOTIC_BIT ? view.getUint8(dataAt) : ORDINARY;
}

export function isMerkleType(type: number): boolean {
  return type === MERKLE_PROOF || type === MERKLE_UPDATE;
}

/** A cursor on one cell, wherever its bytes lie. A source fills it again for each cell. */
export class CellView {
  /** Never has the stored-hashes bit. */
  d1 = 0;
  d2 = 0;
  view: DataView = NO_MEMORY;
  dataAt = 0;
  /** The children, as their source numbers them. */
  readonly refs = new Float64Array(MAX_REFS);
  /** Where the children's digests are, for sources that have them. */
  digests: DataView = NO_MEMORY;
  readonly digestAt = new Int32Array(MAX_REFS);

  get refCount(): number {
    return this.d1 & REF_COUNT_BITS;
  }

  get mask(): number {
    return this.d1 >> MASK_SHIFT;
  }

  get type(): number {
    return cellType(this.d1, this.view, this.dataAt);
  }
}

export interface CellSource {
  /** The result is valid until the next call. */
  load(cell: number): CellView;
}
