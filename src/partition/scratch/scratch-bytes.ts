import { closeSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { allocateView, bufferOf } from '../../cell/bytes';

/** Blocks are small, because a hash table uses only one entry of each block that it reads. */
export const BLOCK_BYTES = 512;

/**
 * An endless run of bytes that start as zeros. Its memory doubles until it reaches the budget. From then on that
 * memory is a cache over a file, in which each block has one fixed line.
 */
export class ScratchBytes implements Disposable {
  /** A call of `locate` may replace this, so read it after that call. */
  view: DataView = allocateView(BLOCK_BYTES);
  /** For each line of `view`: the block that it holds, and whether the file lacks its changes. */
  private blocks = new Float64Array(1);
  private isDirty = new Uint8Array(1);
  private descriptor: number | undefined;

  /** `failure` turns the system's error into the one to throw. */
  constructor(
    private readonly path: string,
    private readonly memoryBytes: number,
    private readonly failure: (cause: unknown) => Error,
  ) {}

  /** Returns where in `view` a byte is. The rest of its block lies beside it, until the next call. */
  locate(offset: number, use: 'read' | 'write'): number {
    const block = Math.floor(offset / BLOCK_BYTES);
    let line = block & (this.blocks.length - 1);
    if (this.blocks[line] !== block) line = this.bringIn(block);
    if (use === 'write') this.isDirty[line] = 1;
    return line * BLOCK_BYTES + (offset & (BLOCK_BYTES - 1));
  }

  [Symbol.dispose](): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    this.descriptor = undefined;
    rmSync(this.path, { force: true });
  }

  private bringIn(block: number): number {
    while (block >= this.blocks.length && 2 * this.view.byteLength <= this.memoryBytes) this.grow();
    const line = block & (this.blocks.length - 1);
    try {
      if (this.blocks[line] !== block) this.swap(line, block);
    } catch (error) {
      throw this.failure(error);
    }
    return line;
  }

  /** Nothing is swapped until the memory is at its largest, so line n still holds block n. */
  private grow(): void {
    const { view, isDirty } = this;
    this.view = allocateView(2 * view.byteLength);
    bufferOf(this.view).set(bufferOf(view));
    this.isDirty = new Uint8Array(2 * isDirty.length);
    this.isDirty.set(isDirty);
    this.blocks = new Float64Array(this.isDirty.length).map((_, line) => line);
  }

  private swap(line: number, block: number): void {
    const descriptor = (this.descriptor ??= openSync(this.path, 'w+'));
    const bytes = bufferOf(this.view, line * BLOCK_BYTES, BLOCK_BYTES);
    for (let done = 0; this.isDirty[line] === 1 && done < BLOCK_BYTES;) {
      done += writeSync(descriptor, bytes, done, BLOCK_BYTES - done, this.blocks[line] * BLOCK_BYTES + done);
    }
    // A block past the end of the file has never been written.
    bytes.fill(0, readSync(descriptor, bytes, 0, BLOCK_BYTES, block * BLOCK_BYTES));
    this.blocks[line] = block;
    this.isDirty[line] = 0;
  }
}
