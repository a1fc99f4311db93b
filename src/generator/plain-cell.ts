// The generator's own cells: one object each, written for clarity. They share no hashing or serialising code with
// the store, so that the two cannot share a mistake. Bytes are latin1 strings, which V8 keeps compact.

import { hash } from 'node:crypto';

export const PRUNED = 1;
export const LIBRARY = 2;
export const PROOF = 3;
export const UPDATE = 4;

const LEVELS_OF_MASK = [[0], [0, 1], [0, 2], [0, 1, 2], [0, 3], [0, 1, 3], [0, 2, 3], [0, 1, 2, 3]];

/** All that a parent needs to know of a child of level 0. */
export interface Digest {
  hash: string;
  depth: number;
}

let cellsMade = 0;

export class PlainCell {
  /** Counts up as cells are made, which tells the new cells of a block from those that were there before it. */
  readonly serial: number = cellsMade++;
  readonly mask: number;
  /** One for level 0 and one for each bit of the mask. */
  readonly hashes: string[];
  readonly depths: number[];

  /** `data` ends with its completion bit, if it needs one. `type` is 0 for an ordinary cell. A stub has `standsFor`. */
  constructor(
    readonly data: string,
    readonly bitLength: number,
    readonly refs: readonly PlainCell[],
    readonly type = 0,
    standsFor?: Digest,
  ) {
    const ofChildren = refs.reduce((mask, ref) => mask | ref.mask, 0);
    this.mask = type === PRUNED ? data.charCodeAt(1) : this.isMerkle ? ofChildren >> 1 : ofChildren;
    const levels = LEVELS_OF_MASK[this.mask];
    this.hashes = Array<string>(levels.length);
    this.depths = Array<number>(levels.length);
    if (standsFor) [this.hashes[0], this.depths[0]] = [standsFor.hash, standsFor.depth];
    else if (type === PRUNED) this.readPrunedEntries();
    else for (let nth = 0; nth < levels.length; nth++) this.hashLevel(nth, levels[nth]);
  }

  static get nextSerial(): number {
    return cellsMade;
  }

  get isMerkle(): boolean {
    return this.type === PROOF || this.type === UPDATE;
  }

  /** The representation hash. */
  get hash(): string {
    return this.hashes[this.hashes.length - 1];
  }

  get hashHex(): string {
    return Buffer.from(this.hash, 'latin1').toString('hex');
  }

  descriptors(mask: number = this.mask): string {
    return String.fromCharCode(
      this.refs.length + (this.type ? 8 : 0) + 32 * mask,
      Math.floor(this.bitLength / 8) + this.data.length,
    );
  }

  withRefs(refs: readonly PlainCell[]): PlainCell {
    return new PlainCell(this.data, this.bitLength, refs, this.type);
  }

  private hashLevel(nth: number, level: number): void {
    const childLevel = this.isMerkle ? level + 1 : level;
    let [depths, hashes, depth] = ['', '', 0];
    for (const ref of this.refs) {
      const entry = entryAt(ref, childLevel);
      depths += twoBytes(ref.depths[entry]);
      hashes += ref.hashes[entry];
      depth = Math.max(depth, ref.depths[entry] + 1);
    }
    const body = nth === 0 ? this.data : this.hashes[nth - 1];
    this.hashes[nth] = sha256(this.descriptors(this.mask & ((1 << level) - 1)) + body + depths + hashes);
    this.depths[nth] = depth;
  }

  private readPrunedEntries(): void {
    const carried = this.hashes.length - 1;
    for (let nth = 0; nth < carried; nth++) {
      const depthAt = 2 + 32 * carried + 2 * nth;
      this.hashes[nth] = this.data.slice(2 + 32 * nth, 34 + 32 * nth);
      this.depths[nth] = 256 * this.data.charCodeAt(depthAt) + this.data.charCodeAt(depthAt + 1);
    }
    this.hashes[carried] = sha256(this.descriptors() + this.data);
    this.depths[carried] = 0;
  }
}

/** Which of a cell's hashes is the one at this level. */
function entryAt({ mask }: PlainCell, level: number): number {
  const below = mask & ((1 << level) - 1);
  return (below & 1) + ((below >> 1) & 1) + ((below >> 2) & 1);
}

function sha256(bytes: string): string {
  return hash('sha256', Buffer.from(bytes, 'latin1'), 'binary');
}

function twoBytes(value: number): string {
  return String.fromCharCode(value >> 8, value & 0xff);
}

function exotic(type: number, content: string, refs: readonly PlainCell[] = []): PlainCell {
  return new PlainCell(String.fromCharCode(type) + content, 8 * (1 + content.length), refs, type);
}

/** Stands for a cell that lies under `nesting` Merkle cells. */
export function prunedBranch(cell: PlainCell, nesting: number): PlainCell {
  return exotic(
    PRUNED,
    String.fromCharCode(cell.mask | (1 << nesting)) +
      cell.hashes.join('') +
      cell.depths.map(twoBytes).join(''),
  );
}

/** Stands for a cell whose content was not kept. It can be referred to and pruned, but not serialised. */
export function stubCell(digest: Digest): PlainCell {
  return new PlainCell('', 0, [], 0, digest);
}

export function libraryCell(code: PlainCell): PlainCell {
  return exotic(LIBRARY, code.hash);
}

/** A proof for one child, an update for two. */
export function merkleCell(...refs: PlainCell[]): PlainCell {
  const content =
    refs.map(({ hashes }) => hashes[0]).join('') + refs.map(({ depths }) => twoBytes(depths[0])).join('');
  return exotic(refs.length === 1 ? PROOF : UPDATE, content, refs);
}
