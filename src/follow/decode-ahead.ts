import type { BlockSaver } from '../save/block-saver';
import { MIB } from '../support/limits';
import type { SharedTable } from '../workers/decoder';
import type { FoundBlock } from './input-files';

const MAX_BLOCKS = 32;
const MAX_BYTES = 2 * MIB;

/** Has the workers decode the small blocks that come next, several to a message. It is only a hint, and reports no fault. */
export class DecodeAhead implements AsyncDisposable {
  /** By place in the list, in order. */
  private readonly tables = new Map<number, Promise<SharedTable | undefined>>();
  private next = 0;

  constructor(
    private readonly blockSaver: BlockSaver,
    private readonly blocks: readonly FoundBlock[],
  ) {}

  /** The caller disposes of the result. Blocks before this one will not be asked for. */
  async take(place: number): Promise<SharedTable | undefined> {
    if (this.next - place <= MAX_BLOCKS / 2) this.fillFrom(place);
    const table = this.tables.get(place);
    this.tables.delete(place);
    await this.dropBefore(place);
    return table;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dropBefore(Infinity);
  }

  /** A block's file is closed once its last block is passed, so a skipped block's read must have ended by then. */
  async dropBefore(end: number): Promise<void> {
    for (const [place, table] of this.tables) {
      if (place >= end) return;
      this.tables.delete(place);
      (await table)?.[Symbol.dispose]();
    }
  }

  private fillFrom(place: number): void {
    const reads = new Map<number, Promise<Uint8Array>>();
    let bytes = 0;
    for (const [nth, block] of this.blocks.slice(place, place + MAX_BLOCKS).entries()) {
      if ((bytes += block.bytes) > MAX_BYTES) break;
      if (place + nth >= this.next) reads.set(place + nth, block.file.read(block));
    }
    // Calls that are made in one turn share a message.
    const allRead = Promise.allSettled(reads.values());
    for (const [at, read] of reads) {
      const table = allRead.then(() => read).then((boc) => this.blockSaver.decodeAhead(boc));
      this.tables.set(
        at,
        table.catch(() => undefined),
      );
      this.next = at + 1;
    }
  }
}
