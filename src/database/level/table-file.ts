// table  = data blocks, a filter block, a block that names the filter, the index block, footer
// footer = the handles of those last two blocks, padding, a magic number (48 bytes in all)

import { closeSync, fstatSync, openSync, read, readSync, type Stats } from 'node:fs';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import { KIB, MIB } from '../../support/limits';
import { Corruption } from './checksum';
import { Cursor } from './cursor';
import type { Entry } from './entry';
import {
  type BlockHandle,
  entriesOf,
  IndexBlock,
  passesChecksum,
  readHandle,
  type TableIndex,
  uncompressed,
} from './table-block';

const FOOTER_BYTES = 48;
const MAGIC = Buffer.from('57fb808b247547db', 'hex');
const SCAN_BYTES = MIB;
const SLAB_BYTES = 256 * KIB;

const readAsync = promisify(read);

let slab = Buffer.alloc(0);
/** Nothing looks at what is read into this. */
const sink = Buffer.allocUnsafeSlow(16 * KIB);

/** A buffer of its own for each block would cost more than the read. */
function allocate(bytes: number): Buffer {
  if (bytes > slab.length) slab = Buffer.allocUnsafeSlow(Math.max(bytes, SLAB_BYTES));
  const taken = slab.subarray(0, bytes);
  slab = slab.subarray(bytes);
  return taken;
}

/** An index is a hundredth of its table, so a thread keeps only those that it has loaded last. */
const loadedIndexes = new Map<TableFile, TableIndex>();
const MAX_INDEXED_BLOCKS = 2 ** 20;
let indexedBlocks = 0;

function rememberIndex(table: TableFile, index: TableIndex): TableIndex {
  for (const oldest of loadedIndexes.keys()) {
    if (indexedBlocks + index.count <= MAX_INDEXED_BLOCKS) break;
    forgetIndex(oldest);
  }
  loadedIndexes.set(table, index);
  indexedBlocks += index.count;
  return index;
}

function forgetIndex(table: TableFile): void {
  indexedBlocks -= loadedIndexes.get(table)?.count ?? 0;
  loadedIndexes.delete(table);
}

/** One table. Only `read` gives a block unchecked. The table stays readable after Level has deleted it. */
export class TableFile {
  readonly name: string;
  readonly stats: Stats;
  private readonly file: number;

  constructor(path: string) {
    this.name = basename(path);
    this.file = openSync(path, 'r');
    this.stats = fstatSync(this.file);
  }

  /** The one block that may hold this key. */
  locate(key: string): BlockHandle | undefined {
    const { index } = this;
    const nth = index.seek(key);
    return nth < index.count ? index.handle(nth) : undefined;
  }

  readBlock(handle: BlockHandle): Buffer {
    return uncompressed(this.checked(this.read(handle, allocate), handle));
  }

  /** Brings a block into the system's cache, while the thread goes on. A failure is left for the real read. */
  warm({ at, bytes }: BlockHandle): Promise<unknown> {
    return new Promise((resolve) => read(this.file, sink, 0, Math.min(bytes, sink.length), at, resolve));
  }

  *from(start: string): Generator<Entry, void> {
    for (let nth = this.index.seek(start); nth < this.index.count; nth++) {
      for (const entry of this.entriesAt(this.index.handle(nth))) if (entry.key >= start) yield entry;
    }
  }

  /** Checks every block, and yields the whole file in pieces. A piece is valid until the next is asked for. */
  async *scan(): AsyncGenerator<Buffer, void> {
    const handles = this.allBlocks();
    let buffer = Buffer.alloc(0);
    for (let first = 0, last = 0; first < handles.length; first = last) {
      const { at } = handles[first];
      let bytes = 0;
      while (last < handles.length && bytes < SCAN_BYTES) bytes += handles[last++].bytes;
      if (bytes > buffer.length) buffer = Buffer.allocUnsafeSlow(2 * bytes);
      const piece = await this.fetch({ at, bytes }, buffer.subarray(0, bytes));
      for (const handle of handles.slice(first, last)) {
        this.checked(piece.subarray(handle.at - at, handle.at - at + handle.bytes), handle);
      }
      yield piece;
    }
    yield this.footer();
  }

  checked(block: Buffer, { at }: BlockHandle): Buffer {
    if (passesChecksum(block)) return block;
    throw new Corruption(`the block at byte ${at} of ${this.name} fails its checksum`);
  }

  read(
    { at, bytes }: BlockHandle,
    bufferOf = (size: number): Buffer => Buffer.allocUnsafeSlow(size),
  ): Buffer {
    if (at < 0 || at + bytes > this.stats.size) throw this.cutShort();
    const buffer = bufferOf(bytes);
    if (readSync(this.file, buffer, 0, bytes, at) < bytes) throw this.cutShort();
    return buffer;
  }

  close(): void {
    forgetIndex(this);
    closeSync(this.file);
  }

  protected entriesAt(handle: BlockHandle): Iterable<Entry> {
    return entriesOf(this.readBlock(handle));
  }

  protected readIndex(): TableIndex {
    const { index } = this.footerHandles();
    return new IndexBlock(uncompressed(this.checked(this.read(index), index)));
  }

  private get index(): TableIndex {
    return loadedIndexes.get(this) ?? rememberIndex(this, this.readIndex());
  }

  private async fetch({ at, bytes }: BlockHandle, buffer: Buffer): Promise<Buffer> {
    if ((await readAsync(this.file, buffer, 0, bytes, at)).bytesRead < bytes) throw this.cutShort();
    return buffer;
  }

  /** The index is read afresh and not kept, since a scan goes through all tables of a database. */
  private allBlocks(): BlockHandle[] {
    const { names, index } = this.footerHandles();
    const dataIndex = this.readIndex();
    const data = Array.from({ length: dataIndex.count }, (_, nth) => dataIndex.handle(nth));
    const dataEnd = data.reduce((sum, { bytes }) => sum + bytes, 0);
    const filter = { at: dataEnd, bytes: names.at - dataEnd };
    return [...data, ...(filter.bytes > 0 ? [filter] : []), names, index];
  }

  private footer(): Buffer {
    return this.read({ at: this.stats.size - FOOTER_BYTES, bytes: FOOTER_BYTES });
  }

  /** The footer has no checksum, but its two blocks must lie end to end before it. */
  private footerHandles(): { names: BlockHandle; index: BlockHandle } {
    const footer = this.footer();
    const cursor = new Cursor(footer);
    const [names, index] = footer.subarray(-MAGIC.length).equals(MAGIC)
      ? [readHandle(cursor), readHandle(cursor)]
      : [];
    if (
      !names ||
      names.at + names.bytes !== index?.at ||
      index.at + index.bytes !== this.stats.size - FOOTER_BYTES
    ) {
      throw new Corruption(`the footer of ${this.name} is damaged`);
    }
    return { names, index };
  }

  private cutShort(): Corruption {
    return new Corruption(`${this.name} is cut short`);
  }
}
