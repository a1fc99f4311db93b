import type { Entry } from './entry';
import { type BlockHandle, entryIn, isCompressed, uncompressed } from './table-block';
import type { TableFile } from './table-file';

/** Holds the last block that was read through it. Fresh memory for each block would cost more than the read. */
export class ReusedBlock {
  private memory = Buffer.alloc(0);
  private block: Buffer = this.memory;
  private isChecked = false;
  private file: TableFile | undefined;
  private at = 0;

  /**
   * The result is valid until the next call. The caller checks a value by the row's own checksum, so the block's is
   * needed only to believe that it has none.
   */
  find(file: TableFile, handle: BlockHandle, key: string): Entry | undefined {
    if (file !== this.file || handle.at !== this.at) {
      // A read that fails has still overwritten the block before.
      this.file = undefined;
      this.block = file.read(handle, this.take);
      [this.file, this.at, this.isChecked] = [file, handle.at, false];
    }
    if (isCompressed(this.block)) this.check(file, handle);
    const entry = entryIn(this.block, key);
    if (!entry?.value) this.check(file, handle);
    return entry;
  }

  private check(file: TableFile, handle: BlockHandle): void {
    if (!this.isChecked) this.block = uncompressed(file.checked(this.block, handle));
    this.isChecked = true;
  }

  private readonly take = (bytes: number): Buffer => {
    if (bytes > this.memory.length) this.memory = Buffer.allocUnsafeSlow(2 * bytes);
    return this.memory.subarray(0, bytes);
  };
}
