// TL, the encoding of liteserver calls. Integers are little-endian. A string of bytes has a length of one byte, or
// 0xfe and three bytes, and is padded with zeros to a multiple of four.

import type { BlockId } from '../chain/block-id';
import { blockIdFromBytes, ID_BYTES } from '../chain/block-id-bytes';
import { ShardkeepError } from '../support/errors';

const [TRUE, FALSE] = [0x997275b5, 0xbc799737];
const LONG_LENGTH = 254;

/** Signed or unsigned. */
export function int32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value >>> 0);
  return bytes;
}

export function bool(value: boolean): Buffer {
  return int32(value ? TRUE : FALSE);
}

export function bytes(data: Uint8Array): Buffer {
  const length = data.length < LONG_LENGTH ? Buffer.of(data.length) : int32(LONG_LENGTH + 256 * data.length);
  return Buffer.concat([length, data, Buffer.alloc(-(length.length + data.length) & 3)]);
}

export function vector(items: readonly Uint8Array[]): Buffer {
  return Buffer.concat([int32(items.length), ...items]);
}

export function object(tag: number, ...fields: Uint8Array[]): Buffer {
  return Buffer.concat([int32(tag), ...fields]);
}

export class TlReader {
  private at = 0;

  constructor(private readonly data: Buffer) {}

  take(length: number): Buffer {
    if (length > this.data.length - this.at) throw malformed('ends too early');
    return this.data.subarray(this.at, (this.at += length));
  }

  uint32(): number {
    return this.take(4).readUInt32LE();
  }

  int32(): number {
    return this.uint32() | 0;
  }

  /** Reads a constructor, which must be one of these. */
  tag(...expected: number[]): number {
    const tag = this.uint32();
    if (!expected.includes(tag)) throw malformed(`has the unexpected constructor ${tag.toString(16)}`);
    return tag;
  }

  bool(): boolean {
    return this.tag(TRUE, FALSE) === TRUE;
  }

  /** 256 bits, as hex. */
  hash(): string {
    return this.take(32).toString('hex');
  }

  blockId(): BlockId {
    return blockIdFromBytes(this.take(ID_BYTES));
  }

  bytes(): Buffer {
    const start = this.at;
    const [first] = this.take(1);
    if (first > LONG_LENGTH) throw malformed('has a string that is too long');
    const data = this.take(first < LONG_LENGTH ? first : this.take(3).readUIntLE(0, 3));
    this.take((start - this.at) & 3);
    return data;
  }

  vector<T>(limit: number, readItem: () => T): T[] {
    const count = this.uint32();
    if (count > limit) throw malformed(`has a list of ${count} items, and the limit is ${limit}`);
    return Array.from({ length: count }, readItem);
  }
}

function malformed(fault: string): ShardkeepError {
  return new ShardkeepError('BAD_LAYOUT', `The message ${fault}.`);
}
