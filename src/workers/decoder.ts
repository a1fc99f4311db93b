// Copies a BOC into shared memory, and has the workers check and hash it together.

import { CellTable, readHeader, type TableMemory } from '../cell/cell-table';
import { bytesAfterWorkspace, newKernelMemory, placeForBoc } from '../cell/sha256/table-kernel';
import type { Decoded, TableKind } from '../chain/decode';
import { KIB, MIB } from '../support/limits';
import { firstWhere } from '../support/search';
import type { ThreadPool } from './pool';

/** Below this, waking another thread costs more than it saves. */
const CELLS_PER_WORKER = 4000;
/** A smaller table that one worker hashes is copied into that worker's own kernel memory. */
const LARGE_ROOM_BYTES = 2 * MIB;
/** Of each size, this many rooms are kept, and more while they fit in `SPARE_BYTES`, for blocks that wait in line. */
const SPARE_ROOMS = 4;
const SPARE_BYTES = 48 * MIB;
const MAX_ROOM_BYTES = 160 * MIB;
const MIN_ROOM_BYTES = 48 * KIB;

/** One shared buffer, with a table's workspace at its start and the BOC at its end. */
type Room = Omit<TableMemory, 'boc'>;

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
  private readonly spareSmall: Room[] = [];
  private readonly spareLarge: Room[] = [];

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
    const header = readHeader(boc);
    const workers = Math.min(most, Math.ceil(header.cellCount / CELLS_PER_WORKER));
    const bytes = CellTable.workspaceBytes(boc) + bytesAfterWorkspace(header, workers);
    const isLarge = workers > 1 || bytes > LARGE_ROOM_BYTES;
    const room = this.take(bytes, isLarge);
    const memory: TableMemory = { boc: placeForBoc(room.workspace, boc.length), ...room };
    memory.boc.set(boc);
    new CellTable(memory).reset();

    const decoded = pool.call(first, 'decode', memory, kind, workers);
    const helpers = Promise.allSettled(
      Array.from({ length: workers - 1 }, (_, nth) =>
        pool.call(nth + 1, 'helpDecode', memory, nth + 1, workers),
      ),
    );
    if (workers > 1) this.helpers = helpers;
    const free = (): void => void helpers.then(() => this.giveBack(room, isLarge));
    try {
      return new SharedTable(memory, await decoded, free);
    } catch (error) {
      free();
      throw error;
    }
  }

  /** Takes the smallest spare room that fits, or makes a new one. A small table is not worth a kernel memory. */
  private take(bytes: number, isLarge: boolean): Room {
    const spare = isLarge ? this.spareLarge : this.spareSmall;
    const nth = spare.findIndex(({ workspace }) => workspace.byteLength >= bytes);
    if (nth >= 0) return spare.splice(nth, 1)[0];
    const ample = Math.max(MIN_ROOM_BYTES, Math.ceil(1.25 * bytes));
    const kernelMemory = isLarge ? newKernelMemory(ample) : undefined;
    return { workspace: kernelMemory?.buffer ?? new SharedArrayBuffer(ample), kernelMemory };
  }

  private giveBack(room: Room, isLarge: boolean): void {
    if (room.workspace.byteLength > MAX_ROOM_BYTES) return;
    const spare = isLarge ? this.spareLarge : this.spareSmall;
    const { byteLength } = room.workspace;
    spare.splice(
      firstWhere(spare.length, (nth) => spare[nth].workspace.byteLength >= byteLength),
      0,
      room,
    );
    let total = spare.reduce((sum, { workspace }) => sum + workspace.byteLength, 0);
    while (spare.length > SPARE_ROOMS && total > SPARE_BYTES) total -= spare.shift()!.workspace.byteLength;
  }
}
