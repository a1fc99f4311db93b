// Reads what can be read of a damaged LevelDB folder. It trusts no manifest: it takes every table and log that is
// there, mends single flipped bits, and passes over the rest. So a row may be missing, or be an older version, or
// have been deleted since. Whoever uses it must check what it gives.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32c } from '../../cell/crc32c';
import { firstWhere } from '../../support/search';
import { isDamage, mask, mendFlippedBit } from './checksum';
import { type Entry, newestOfEach } from './entry';
import { fileName, fileNumbers } from './file-names';
import type { RowSource } from './level-files';
import { readLog } from './log-file';
import { Memtable } from './memtable';
import {
  type BlockHandle,
  CHECKSUM_BYTES,
  entriesOf,
  passesChecksum,
  type TableIndex,
  TRAILER_BYTES,
} from './table-block';
import { TableFile } from './table-file';

export class SalvagedFiles implements RowSource {
  private readonly memtable: Memtable;
  private readonly tables: { file: SalvagedTable; firstKey: string }[];

  constructor(dir: string) {
    const names = readdirSync(dir);
    this.memtable = new Memtable(
      fileNumbers(names, 'log').flatMap((number) =>
        orNothing(() => readLog(readFileSync(join(dir, fileName(number, 'log')))).records),
      ),
    );
    this.tables = fileNumbers(names, 'ldb').map((number) => {
      const file = new SalvagedTable(join(dir, fileName(number, 'ldb')));
      return { file, firstKey: file.from('').next().value?.key ?? '' };
    });
  }

  get(key: string): Buffer | undefined {
    let newest = this.memtable.get(key);
    for (const { file, firstKey } of this.tables) {
      const entry = firstKey <= key ? file.find(key) : undefined;
      if (entry && entry.sequence > (newest?.sequence ?? -1)) newest = entry;
    }
    return newest?.value;
  }

  from(start: string): Iterator<Entry, void> {
    return newestOfEach([this.memtable.from(start), ...this.tables.map(({ file }) => file.from(start))]);
  }

  close(): void {
    for (const { file } of this.tables.splice(0)) file.close();
  }
}

class SalvagedTable extends TableFile {
  /** No key from here on is in the table. It spares most tables the search of their index. */
  private beyond = '\xff';

  find(key: string): Entry | undefined {
    if (key >= this.beyond) return undefined;
    const handle = this.locate(key);
    if (!handle) this.beyond = key;
    return handle && this.entriesAt(handle).find((entry) => entry.key === key);
  }

  protected override entriesAt(handle: BlockHandle): Entry[] {
    return orNothing(() => [...super.entriesAt(handle)]);
  }

  override checked(block: Buffer, handle: BlockHandle): Buffer {
    const end = block.length - CHECKSUM_BYTES;
    const isRight = passesChecksum(block) || mendFlippedBit(block.subarray(0, end), block.readUInt32LE(end));
    return isRight ? block : super.checked(block, handle);
  }

  protected override readIndex(): TableIndex {
    return orNothing(() => [super.readIndex()]).at(0) ?? this.rebuildIndex();
  }

  /** A table that is cut short has lost its index. Its blocks still lie end to end, from the first byte. */
  private rebuildIndex(): TableIndex {
    const [file = Buffer.alloc(0)] = orNothing(() => [this.read({ at: 0, bytes: this.stats.size })]);
    const blocks: (BlockHandle & { lastKey: string })[] = [];
    for (let at = 0, end; (end = endOfBlock(file, at)); at = end) {
      const entries = orNothing(() => [...entriesOf(file.subarray(at, end))]);
      // The keys of the blocks after the data start again from below.
      if (entries.length === 0 || entries[0].key < (blocks.at(-1)?.lastKey ?? '')) break;
      blocks.push({ at, bytes: end - at, lastKey: entries.at(-1)!.key });
    }
    return {
      count: blocks.length,
      seek: (key) => firstWhere(blocks.length, (nth) => blocks[nth].lastKey >= key),
      handle: (nth) => blocks[nth],
    };
  }
}

/** A block ends where a zero byte is followed by the checksum of all that came before. */
function endOfBlock(file: Buffer, start: number): number | undefined {
  let [crc, summed] = [0, start];
  for (
    let at = file.indexOf(0, start);
    at >= 0 && at + TRAILER_BYTES <= file.length;
    at = file.indexOf(0, at + 1)
  ) {
    crc = crc32c(file.subarray(summed, (summed = at + 1)), crc);
    if (mask(crc) === file.readUInt32LE(summed)) return at + TRAILER_BYTES;
  }
  return undefined;
}

function orNothing<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch (error) {
    if (isDamage(error)) return [];
    throw error;
  }
}
