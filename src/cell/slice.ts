import { ShardkeepError } from '../support/errors';
import { allocateView, copyBytes, NO_MEMORY, viewOf } from './bytes';
import { type CellSource, type CellView, dataBytes, ORDINARY, PRUNED_BRANCH } from './cell-view';
import { HASH_BYTES } from './digest';

const hashScratch = Buffer.alloc(HASH_BYTES);
const hashView = viewOf(hashScratch);

/** Reads the bits of one cell. Hot code keeps one and points it at cell after cell. */
export class BitReader {
  protected view = NO_MEMORY;
  protected dataAt = 0;
  private position = 0;
  private end = 0;

  /** `subject` names the structure in errors. */
  constructor(protected readonly subject: string) {}

  start(cell: CellView): this {
    this.view = cell.view;
    this.dataAt = cell.dataAt;
    this.position = 0;
    this.end = 8 * (cell.d2 >> 1);
    if (cell.d2 & 1) {
      const last = cell.view.getUint8(cell.dataAt + (cell.d2 >> 1));
      this.end += Math.clz32(last & -last) - 24;
    }
    return this;
  }

  get remaining(): number {
    return this.end - this.position;
  }

  skip(bits: number): this {
    if (bits > this.remaining) throw this.malformed('ends too early');
    this.position += bits;
    return this;
  }

  bit(): number {
    const at = this.position;
    this.skip(1);
    return (this.view.getUint8(this.dataAt + (at >> 3)) >> (7 - (at & 7))) & 1;
  }

  /** Up to 48 bits. */
  uint(bits: number): number {
    let at = this.position;
    this.skip(bits);
    let value = 0;
    for (let left = bits; left > 0;) {
      const taken = Math.min(left, 8 - (at & 7));
      const byte = this.view.getUint8(this.dataAt + (at >> 3));
      value = value * (1 << taken) + ((byte >> (8 - (at & 7) - taken)) & ((1 << taken) - 1));
      at += taken;
      left -= taken;
    }
    return value;
  }

  int32(): number {
    return this.uint(32) | 0;
  }

  big(bits: number): bigint {
    let value = BigInt(this.uint(bits % 48));
    for (let left = bits - (bits % 48); left > 0; left -= 48) value = (value << 48n) | BigInt(this.uint(48));
    return value;
  }

  /** 256 bits, as hex. */
  hash(): string {
    this.copyBytes(HASH_BYTES, hashView, 0);
    return hashScratch.toString('hex');
  }

  /** Reads whole bytes, from wherever in a byte it stands. */
  copyBytes(length: number, out: DataView, outAt: number): void {
    const [first, shift] = [this.dataAt + (this.position >> 3), this.position & 7];
    this.skip(8 * length);
    if (shift === 0) return copyBytes(this.view, first, out, outAt, length);
    for (let at = 0; at < length; at++) {
      out.setUint8(outAt + at, this.view.getUint16(first + at) >> (8 - shift));
    }
  }

  coins(): bigint {
    return this.big(8 * this.uint(4));
  }

  /** Skips a byte count of `lengthBits` bits, and that many bytes. */
  skipVarUint(lengthBits: number): this {
    return this.skip(8 * this.uint(lengthBits));
  }

  malformed(fault: string): ShardkeepError {
    return new ShardkeepError('BAD_LAYOUT', `The ${this.subject} ${fault}.`);
  }
}

/** Slices share memory for their copies, because a buffer for each costs more than reading it. */
const SLAB_BYTES = 8192;
let slab = NO_MEMORY;
let slabEnd = 0;

/** A reader for headers. It has its own copy of an ordinary cell, so it outlives the source's cursor. */
export class Slice extends BitReader {
  readonly refs: number[] = [];

  constructor(
    private readonly source: CellSource,
    index: number,
    subject: string,
  ) {
    super(subject);
    const cell = source.load(index);
    if (cell.type !== ORDINARY) throw unexpectedExotic(cell, subject);
    this.start(cell);
    const bytes = dataBytes(cell.d2);
    if (slabEnd + bytes > slab.byteLength) [slab, slabEnd] = [allocateView(SLAB_BYTES), 0];
    copyBytes(cell.view, cell.dataAt, slab, slabEnd, bytes);
    this.view = slab;
    this.dataAt = slabEnd;
    slabEnd += bytes;
    for (let i = 0; i < cell.refCount; i++) this.refs.push(cell.refs[i]);
  }

  ref(nth: number): number {
    if (nth >= this.refs.length) throw this.malformed('lacks a reference');
    return this.refs[nth];
  }

  child(nth: number, subject: string): Slice {
    return new Slice(this.source, this.ref(nth), subject);
  }
}

export function unexpectedExotic(cell: CellView, subject: string): ShardkeepError {
  return cell.type === PRUNED_BRANCH
    ? new ShardkeepError('PARTIAL_STATE', `The ${subject} is pruned. Give the whole data, not a proof.`)
    : new ShardkeepError('BAD_LAYOUT', `The ${subject} is an exotic cell.`);
}
