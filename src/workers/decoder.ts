// Copies a BOC into shared memory, and has the workers check and hash it together.

import { CellTable, type TableMemory } from '../cell/cell-table';
import type { Decoded, TableKind } from '../chain/decode';
import { KIB, MIB } from '../support/limits';
import { firstWhere } from '../support/search';
import type { ThreadPool } from './pool';

/** Below this, waking another thread costs more than it saves. */
const CELLS_PER_WORKER = 200;
const MAX_SPARE_BUFFERS = 256;
const MAX_LARGE_BUFFERS = 8;
const LARGE_BYTES = 512 * KIB;
const MAX_SPARE_BYTES = 128 * MIB;
const MIN_BUFFER_BYTES = 32 * KIB;

/** A checked and hashed BOC, in memory that every thread sees. */
export class SharedTable implements Disposable {
  private users = 1;

  constructor(
    readonly memory: TableMemory,
    readonly decoded: Decoded,
    private readonly free: () => void,
  ) {}

  /** Adds a user of the table. Its memory is freed once every user has disposed of it. */
  share(): this {
    this.users++;
    return this;
  }

  [Symbol.dispose](): void {
    if (--this.users === 0) this.free();
  }
}

export class Decoder {
  /** A shared buffer is freed only once every thread has collected its garbage, so buffers are used again. */
  private readonly spare: SharedArrayBuffer[] = [];

  /**
   * The calls that help to hash the last table. The next table waits for them, so that tables do not pile up on a busy
   * thread.
   */
  private helpers: Promise<unknown> = Promise.resolve();

  private turns = 0;

  constructor(private readonly pool: ThreadPool) {}

  async decode(boc: Uint8Array, kind: TableKind): Promise<SharedTable> {
    await this.helpers;
    return this.decodeOn(0, this.pool.size, boc, kind);
  }

  /** On one worker, each time the next. */
  decodeAlone(boc: Uint8Array, kind: TableKind): Promise<SharedTable> {
    return this.decodeOn(this.turns++ % this.pool.size, 1, boc, kind);
  }

  private async decodeOn(
    first: number,
    most: number,
    boc: Uint8Array,
    kind: TableKind,
  ): Promise<SharedTable> {
    const { pool } = this;
    const workspace = this.take(CellTable.workspaceBytes(boc));
    const copy = this.take(boc.length);
    const memory = { boc: new Uint8Array(copy, 0, boc.length), workspace };
    memory.boc.set(boc);
    const table = new CellTable(memory);
    table.reset();

    const workers = Math.min(most, Math.ceil(table.header.cellCount / CELLS_PER_WORKER));
    const decoded = pool.call(first, 'decode', memory, kind, workers);
    const helpers = (this.helpers = Promise.allSettled(
      Array.from({ length: workers - 1 }, (_, nth) =>
        pool.call(nth + 1, 'helpDecode', memory, nth + 1, workers),
      ),
    ));
    const free = (): void => void helpers.then(() => this.giveBack(workspace, copy));
    try {
      return new SharedTable(memory, await decoded, free);
    } catch (error) {
      free();
      throw error;
    }
  }

  /** Takes the smallest spare buffer that fits, or makes a new one. */
  private take(bytes: number): SharedArrayBuffer {
    const nth = this.spare.findIndex((buffer) => buffer.byteLength >= bytes);
    return nth >= 0
      ? this.spare.splice(nth, 1)[0]
      : new SharedArrayBuffer(Math.max(MIN_BUFFER_BYTES, Math.ceil(1.25 * bytes)));
  }

  private giveBack(...buffers: SharedArrayBuffer[]): void {
    const { spare } = this;
    for (const buffer of buffers.filter(({ byteLength }) => byteLength <= MAX_SPARE_BYTES)) {
      spare.splice(
        firstWhere(spare.length, (nth) => spare[nth].byteLength >= buffer.byteLength),
        0,
        buffer,
      );
    }
    // The smallest goes, of all or of the large ones.
    const firstLarge = firstWhere(spare.length, (nth) => spare[nth].byteLength > LARGE_BYTES);
    spare.splice(firstLarge, spare.length - firstLarge - MAX_LARGE_BUFFERS);
    spare.splice(0, spare.length - MAX_SPARE_BUFFERS);
  }
}
