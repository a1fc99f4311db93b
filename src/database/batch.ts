// Level does not check what it reads, so every row ends in a CRC-32 of its key and value.

import { crc32 } from 'node:zlib';
import { KIB } from '../support/limits';

export const CHECKSUM_BYTES = 4;
const NO_BYTES = Buffer.alloc(0);
const MIN_SLAB_BYTES = KIB;
const MAX_SLAB_BYTES = 512 * KIB;

export type Operation = { type: 'put'; key: string; value: Buffer } | { type: 'del'; key: string };

export function checksum(key: string, value: Uint8Array): number {
  return crc32(value, crc32(key));
}

/** The value of a row, or undefined if its checksum fails. */
export function unseal(key: string, row: Buffer): Buffer | undefined {
  const end = row.length - CHECKSUM_BYTES;
  if (end < 0) return undefined;
  const value = row.subarray(0, end);
  return row.readUInt32LE(end) === checksum(key, value) ? value : undefined;
}

/** Fixed-width hex, so that keys sort as their numbers do. */
export function numberedKey(table: string, number: number): string {
  return table + number.toString(16).padStart(11, '0');
}

export function numberInKey(table: string, key: string): number {
  return parseInt(key.slice(table.length), 16);
}

/** Rows that are written together or not at all. */
export class Batch {
  readonly operations: Operation[] = [];
  bytes = 0;
  /** The memory of its rows, where that is too large to have come from Node's shared pool. */
  readonly largeSlabs: Buffer[] = [];
  private slabAt = 0;

  /** `slab` is memory for the first rows, which nothing else may use until the batch is written. */
  constructor(private slab: Buffer = NO_BYTES) {}

  /** Copies the parts into one row, and returns that copy. */
  put(key: string, ...parts: Uint8Array[]): Buffer {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    const row = this.allocate(length + CHECKSUM_BYTES);
    let at = 0;
    for (const part of parts) {
      row.set(part, at);
      at += part.length;
    }
    const value = row.subarray(0, length);
    row.writeUInt32LE(checksum(key, value), length);
    this.operations.push({ type: 'put', key, value: row });
    return value;
  }

  putJson(key: string, value: unknown): void {
    this.put(key, Buffer.from(JSON.stringify(value)));
  }

  delete(key: string): void {
    this.operations.push({ type: 'del', key });
  }

  private allocate(bytes: number): Buffer {
    if (this.slabAt + bytes > this.slab.length) {
      this.slab = Buffer.allocUnsafe(Math.max(bytes, MIN_SLAB_BYTES, Math.min(this.bytes, MAX_SLAB_BYTES)));
      this.slabAt = 0;
      if (this.slab.length > Buffer.poolSize) this.largeSlabs.push(this.slab);
    }
    this.bytes += bytes;
    return this.slab.subarray(this.slabAt, (this.slabAt += bytes));
  }
}
