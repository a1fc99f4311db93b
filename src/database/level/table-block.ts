// block = entries, the offset of each entry that has its whole key (4 bytes each), their number (4 bytes)
// entry = bytes shared with the key before, other bytes of the key, bytes of the value, those key bytes, the value
//
// In a file, a block is followed by a trailer: its compression (1 byte), and a checksum.

import { viewOf } from '../../cell/bytes';
import { firstWhere } from '../../support/search';
import { Corruption, maskedChecksum } from './checksum';
import { Cursor } from './cursor';
import { type Entry, entryOf, KEY_SUFFIX_BYTES } from './entry';

export const TRAILER_BYTES = 5;
export const CHECKSUM_BYTES = 4;
const SNAPPY = 1;

/** Where a block is in its table, trailer included. */
export interface BlockHandle {
  at: number;
  bytes: number;
}

export function readHandle(cursor: Cursor): BlockHandle {
  return { at: cursor.varint(), bytes: cursor.varint() + TRAILER_BYTES };
}

export function passesChecksum(block: Buffer): boolean {
  const end = block.length - CHECKSUM_BYTES;
  return maskedChecksum(block.subarray(0, end)) === block.readUInt32LE(end);
}

export function isCompressed(block: Buffer): boolean {
  return block[block.length - TRAILER_BYTES] === SNAPPY;
}

/** Shardkeep compresses nothing, but any other program that has opened the folder with Level does by default. */
export function uncompressed(block: Buffer): Buffer {
  if (!isCompressed(block)) return block;
  const end = block.length - TRAILER_BYTES;
  const { uncompress } = require('snappyjs') as { uncompress(this: void, bytes: Buffer): Buffer };
  return Buffer.concat([uncompress(block.subarray(0, end)), Buffer.alloc(TRAILER_BYTES)]);
}

function restartsOf(block: Buffer): { at: number; count: number } {
  const countAt = block.length - TRAILER_BYTES - 4;
  const count = countAt < 0 ? Infinity : block.readUInt32LE(countAt);
  if (4 * count > countAt || block[countAt + 4] !== 0) throw new Corruption('a block is not in a known form');
  return { at: countAt - 4 * count, count };
}

export function* entriesOf(block: Buffer): Generator<Entry, void> {
  const cursor = new Cursor(block, 0, restartsOf(block).at);
  for (let key = ''; !cursor.isDone;) {
    const shared = cursor.varint();
    const unshared = cursor.varint();
    const valueBytes = cursor.varint();
    key = key.slice(0, shared) + cursor.text(unshared);
    yield entryOf(key, cursor.take(valueBytes));
  }
}

/** The newest version of a key, if the block has it. */
export function entryIn(block: Buffer, key: string): Entry | undefined {
  for (const entry of entriesOf(block)) if (entry.key >= key) return entry.key === key ? entry : undefined;
  return undefined;
}

/** The data blocks of a table, in key order. */
export interface TableIndex {
  readonly count: number;
  /** The first block that may hold this key or a later one, or `count` if none does. */
  seek(key: string): number;
  handle(nth: number): BlockHandle;
}

/** An index block has an entry for each data block: a whole key that is not below the block's last, and its handle. */
export class IndexBlock implements TableIndex {
  readonly count: number;
  private readonly restartsAt: number;
  private readonly view: DataView;
  private readonly cursor: Cursor;

  constructor(block: Buffer) {
    [this.view, this.cursor] = [viewOf(block), new Cursor(block)];
    ({ at: this.restartsAt, count: this.count } = restartsOf(block));
  }

  seek(key: string): number {
    return firstWhere(
      this.count,
      (nth) => this.cursor.compareText(this.enter(nth) - KEY_SUFFIX_BYTES, key) >= 0,
    );
  }

  handle(nth: number): BlockHandle {
    this.cursor.skip(this.enter(nth));
    return readHandle(this.cursor);
  }

  /** Puts the cursor at an entry's key, and returns that key's length. */
  private enter(nth: number): number {
    const { cursor } = this;
    cursor.at = this.view.getUint32(this.restartsAt + 4 * nth, true);
    cursor.varint();
    const keyBytes = cursor.varint();
    cursor.varint();
    return keyBytes;
  }
}
