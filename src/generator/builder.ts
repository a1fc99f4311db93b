import { PlainCell } from './plain-cell';

export class Builder {
  private readonly data = Buffer.allocUnsafe(129).fill(0);
  private length = 0;
  private readonly refs: PlainCell[] = [];

  uint(value: number | bigint, bits: number): this {
    if (bits <= 8) return this.smallUint(Number(value) & ((1 << bits) - 1), bits);
    if (bits <= 32) return this.uint(Number(value) >> 8, bits - 8).smallUint(Number(value) & 0xff, 8);
    return this.uint(BigInt(value) >> 32n, bits - 32).uint(BigInt(value) & 0xffffffffn, 32);
  }

  bit(value: unknown): this {
    return this.smallUint(value ? 1 : 0, 1);
  }

  /** The bits of a hex string, from `from` up to `to`. */
  hex(digits: string, from = 0, to = 4 * digits.length): this {
    for (let at = from; at < to;) {
      const taken = Math.min(to - at, 4 - (at & 3));
      this.uint(digitOf(digits, at >> 2) >> (4 - (at & 3) - taken), taken);
      at += taken;
    }
    return this;
  }

  bytes(bytes: Uint8Array): this {
    for (const byte of bytes) this.smallUint(byte, 8);
    return this;
  }

  /** A byte count of `lengthBits` bits, then the value. */
  varUint(value: number | bigint, lengthBits: number): this {
    const bytes = value > 0 ? Math.ceil(value.toString(16).length / 2) : 0;
    return this.uint(bytes, lengthBits).uint(value, 8 * bytes);
  }

  ref(...cells: PlainCell[]): this {
    this.refs.push(...cells);
    return this;
  }

  maybeRef(cell: PlainCell | undefined): this {
    return cell ? this.bit(1).ref(cell) : this.bit(0);
  }

  /** The label of a dictionary node, in its shortest form: the key's bits from `from` up to `to`. */
  label(key: string, from: number, to: number): this {
    const length = to - from;
    const lengthBits = 32 - Math.clz32(4 * key.length - from);
    let isSame = length > 1 && lengthBits < 2 * length - 1;
    for (let at = from + 1; isSame && at < to; at++) isSame = bitOf(key, at) === bitOf(key, from);
    if (isSame) return this.uint(0b11, 2).bit(bitOf(key, from)).uint(length, lengthBits);
    if (lengthBits < length) return this.uint(0b10, 2).uint(length, lengthBits).hex(key, from, to);
    return this.bit(0)
      .uint(2 ** length - 1, length)
      .bit(0)
      .hex(key, from, to);
  }

  end(): PlainCell {
    const bitLength = this.length;
    if (bitLength % 8 !== 0) this.bit(1);
    return new PlainCell(this.data.toString('latin1', 0, Math.ceil(bitLength / 8)), bitLength, [
      ...this.refs,
    ]);
  }

  private smallUint(value: number, bits: number): this {
    const shifted = value << (16 - bits - (this.length & 7));
    this.data[this.length >> 3] |= shifted >> 8;
    this.data[(this.length >> 3) + 1] |= shifted & 0xff;
    this.length += bits;
    return this;
  }
}

export function cell(): Builder {
  return new Builder();
}

export function bitOf(hexKey: string, at: number): number {
  return (digitOf(hexKey, at >> 2) >> (3 - (at & 3))) & 1;
}

function digitOf(hex: string, nth: number): number {
  const code = hex.charCodeAt(nth);
  return (code & 0xf) + 9 * (code >> 6);
}
