import type { BlockHandle } from './table-block';
import type { TableFile } from './table-file';

/** Holds the last block that was read through it. Fresh memory for each block would cost more than the read. */
export class ReusedBlock {
  private memory = Buffer.alloc(0);
  private block: Buffer = this.memory;
  private file: TableFile | undefined;
  private at = 0;

  /** The block is valid until the next call. */
  read(file: TableFile, handle: BlockHandle): Buffer {
    if (file === this.file && handle.at === this.at) return this.block;
    // A read that fails has still overwritten the block before.
    this.file = undefined;
    this.block = file.readBlock(handle, this.take);
    this.file = file;
    this.at = handle.at;
    return this.block;
  }

  private readonly take = (bytes: number): Buffer => {
    if (bytes > this.memory.length) this.memory = Buffer.allocUnsafeSlow(2 * bytes);
    return this.memory.subarray(0, bytes);
  };
}
