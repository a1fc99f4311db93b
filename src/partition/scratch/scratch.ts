import type { Overflow } from '../../input/source';
import { writeFailure } from '../../support/errors';
import { MIB } from '../../support/limits';
import { ScratchBytes } from './scratch-bytes';

/** What the sets and maps of one export or verification of one database may hold in memory, together. */
export const WALK_MEMORY_BYTES = 16 * MIB;

/**
 * The budget is divided into equal parts. A set takes two, a map one, and whichever is growing one more. Verification
 * needs all eight.
 */
const SHARES = 8;

/** The memory and the files behind the sets and maps of one walk. Disposing removes the files. */
export class Scratch implements Disposable {
  private readonly inUse = new Set<ScratchBytes>();
  private nextFile = 0;

  /** The files' names are the overflow's path and a suffix. A walk that stays within its budget makes none. */
  constructor(private readonly overflow: Overflow) {}

  allocate(): ScratchBytes {
    const path = `${this.overflow.path}.${this.nextFile++}`;
    const bytes = new ScratchBytes(path, this.overflow.memoryBytes / SHARES, (cause) =>
      writeFailure(path, cause),
    );
    this.inUse.add(bytes);
    return bytes;
  }

  free(bytes: ScratchBytes): void {
    this.inUse.delete(bytes);
    bytes[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    for (const bytes of this.inUse) this.free(bytes);
  }
}
