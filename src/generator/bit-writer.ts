import { bitOf, digitOf } from './hex-key';
import type { Random } from './random';

/** A cell has up to 128 bytes, and a write reaches two bytes beyond the one that it starts in. */
const BUFFER_BYTES = 131;

/** Writes the bits of one cell. */
export class BitWriter {
  readonly data: Buffer = Buffer.allocUnsafe(BUFFER_BYTES).fill(0);
  private length = 0;

  /** Starts the next cell. Each write clears the bytes after it, so only the first needs clearing here. */
  reset(): this {
    this.data[0] = this.length = 0;
    return this;
  }

  uint(value: number | bigint, bits: number): this {
    if (bits <= 16) return this.smallUint(Number(value) & ((1 << bits) - 1), bits);
    if (bits <= 32) return this.uint(Number(value) >> 16, bits - 16).smallUint(Number(value) & 0xffff, 16);
    return typeof value === 'number'
      ? this.uint(Math.floor(value / 2 ** 32), bits - 32).uint(value | 0, 32)
      : this.uint(value >> 32n, bits - 32).uint(value & 0xffffffffn, 32);
  }

  bit(value: unknown): this {
    return this.smallUint(value ? 1 : 0, 1);
  }

  /** The bits of a hex string, from `from` up to `to`. */
  hex(digits: string, from = 0, to = 4 * digits.length): this {
    for (let at = from; at < to;) {
      if ((at & 3) === 0 && to - at >= 16) {
        let value = 0;
        for (const end = at + 16; at < end; at += 4) value = (value << 4) | digitOf(digits, at >> 2);
        this.smallUint(value, 16);
      } else {
        const taken = Math.min(to - at, 4 - (at & 3));
        this.uint(digitOf(digits, at >> 2) >> (4 - (at & 3) - taken), taken);
        at += taken;
      }
    }
    return this;
  }

  bytes(bytes: Uint8Array): this {
    for (const byte of bytes) this.smallUint(byte, 8);
    return this;
  }

  /** Writes random bits. `bits` must be a multiple of 16. */
  noise(random: Random, bits: number): this {
    for (let at = 0; at < bits; at += 16) this.smallUint(random.below(0x10000), 16);
    return this;
  }

  /** A byte count of `lengthBits` bits, then the value. */
  varUint(value: number | bigint, lengthBits: number): this {
    let bytes = 0;
    for (let limit = 1; value >= limit; limit *= 256) bytes++;
    return this.uint(bytes, lengthBits).uint(value, 8 * bytes);
  }

  /** The label of a dictionary node, in its shortest form: the key's bits from `from` up to `to`. */
  label(key: string, from: number, to: number): this {
    const length = to - from;
    const lengthBits = 32 - Math.clz32(4 * key.length - from);
    let isSame = length > 1 && lengthBits < 2 * length - 1;
    for (let at = from + 1; isSame && at < to; at++) isSame = bitOf(key, at) === bitOf(key, from);
    // The three forms are hml_same$11, hml_long$10 and hml_short$0.
    if (isSame) return this.uint(0b11, 2).bit(bitOf(key, from)).uint(length, lengthBits);
    if (lengthBits < length) return this.uint(0b10, 2).uint(length, lengthBits).hex(key, from, to);
    return this.bit(0)
      .uint(2 ** length - 1, length)
      .bit(0)
      .hex(key, from, to);
  }

  /** Adds the completion bit if the last byte needs one, and returns the number of bits before it. */
  complete(): number {
    const bitLength = this.length;
    if (bitLength % 8 !== 0) this.bit(1);
    return bitLength;
  }

  /** Writes up to 16 bits. The value must have no bit set above them. */
  private smallUint(value: number, bits: number): this {
    const shifted = value << (24 - bits - (this.length & 7));
    const at = this.length >> 3;
    this.data[at] |= shifted >> 16;
    this.data[at + 1] = shifted >> 8;
    this.data[at + 2] = shifted;
    this.length += bits;
    return this;
  }
}
