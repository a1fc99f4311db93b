// The rows that are only in LevelDB's logs. Each record of a log is one batch:
//
//   batch = first sequence number (8 bytes), count (4 bytes), then for each row: kind, key, and a value unless deleted

import { firstWhere } from '../../support/search';
import { Cursor } from './cursor';
import { DELETION, type Entry } from './entry';

const BATCH_HEADER_BYTES = 12;

export class Memtable {
  private readonly entries = new Map<string, Entry>();
  private sortedKeys: string[] | undefined;

  /** The batches come in the order in which they were written. */
  constructor(batches: Iterable<Buffer>) {
    for (const batch of batches) {
      const cursor = new Cursor(batch);
      let sequence = cursor.take(BATCH_HEADER_BYTES).readUIntLE(0, 6);
      while (!cursor.isDone) {
        const kind = cursor.varint();
        const key = cursor.text(cursor.varint());
        const value = kind === DELETION ? undefined : cursor.take(cursor.varint());
        this.entries.set(key, { key, sequence: sequence++, value });
      }
    }
  }

  get(key: string): Entry | undefined {
    return this.entries.get(key);
  }

  *from(start: string): Generator<Entry, void> {
    const keys = (this.sortedKeys ??= [...this.entries.keys()].sort());
    for (let nth = firstWhere(keys.length, (at) => keys[at] >= start); nth < keys.length; nth++) {
      yield this.entries.get(keys[nth])!;
    }
  }
}
