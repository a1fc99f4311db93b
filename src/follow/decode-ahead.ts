import type { BlockSaver } from '../save/block-saver';
import { KIB, MIB } from '../support/limits';
import type { SharedTable } from '../workers/decoder';
import type { FoundBlock } from './input-files';

const MAX_BLOCKS = 128;
const MAX_BYTES = 2 * MIB;
/** Between two blocks an archive has the first one's proof, and perhaps blocks of other shards. */
const MAX_GAP_BYTES = 64 * KIB;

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
    const first = Math.max(place, this.next);
    let bytes = 0;
    const wanted = this.blocks
      .slice(place, place + MAX_BLOCKS)
      .filter((block) => (bytes += block.bytes) <= MAX_BYTES)
      .slice(first - place);
    // Calls that are made in one turn share a message.
    const bocs = readTogether(wanted);
    for (const nth of wanted.keys()) {
      const table = bocs.then((all) => all[nth] && this.blockSaver.decodeAhead(all[nth]));
      this.tables.set(
        first + nth,
        table.catch(() => undefined),
      );
    }
    this.next = first + wanted.length;
  }
}

/** Blocks that lie close together in an archive take one read. A block that cannot be read gives undefined. */
async function readTogether(blocks: readonly FoundBlock[]): Promise<(Uint8Array | undefined)[]> {
  const bocs = new Map<FoundBlock, Uint8Array>();
  const runs: FoundBlock[][] = [];
  for (const block of blocks.toSorted((a, b) => a.at - b.at)) {
    const run = runs.findLast(([{ file }]) => file === block.file);
    if (run && block.at - endOf(run) <= MAX_GAP_BYTES) run.push(block);
    else runs.push([block]);
  }
  await Promise.allSettled(
    runs.map(async (run) => {
      const [{ file, at }] = run;
      const bytes = await file.read({ at, bytes: endOf(run) - at });
      for (const block of run) bocs.set(block, bytes.subarray(block.at - at, block.at - at + block.bytes));
    }),
  );
  return blocks.map((block) => bocs.get(block));
}

function endOf(run: readonly FoundBlock[]): number {
  const { at, bytes } = run.at(-1)!;
  return at + bytes;
}
