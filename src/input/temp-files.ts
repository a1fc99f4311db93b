import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Disk } from '../database/disk';
import { MIB } from '../support/limits';
import { isBytes } from '../support/realm';
import { interruptible, type Wait } from './interruptible';
import { joined, type Overflow, type Source } from './source';

/** A file's path, its bytes, or a stream of them. */
export type Input = string | Uint8Array | AsyncIterable<Uint8Array>;

/** Ends the wait for a stalled stream when the store closes. Without one, only files may be read. */
interface Waiter {
  wait<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T>;
}

/** Data up to this size stays in memory, and anything larger goes to a temporary file. */
export const MEMORY_BYTES = 4 * MIB;

/** Temporary files on the store's own disk. Whatever a crash leaves is removed at the next start. */
export class TempFileStorage {
  private nextScope = 0;

  /** @internal */
  constructor(
    private readonly disk: Disk,
    readonly dir: string,
    private readonly waiter?: Waiter,
  ) {}

  /**
   * Makes the folder, and removes what a crash left in it.
   * @internal
   */
  async clear(): Promise<void> {
    await this.disk.makeDir(this.dir);
    for (const name of await this.disk.list(this.dir)) await this.disk.remove(join(this.dir, name));
  }

  /** A set of files that are removed together. */
  scope(): TempFiles {
    return new TempFiles(this.disk, this.dir, `${this.nextScope++}-`, this.waiter);
  }
}

export class TempFiles implements AsyncDisposable {
  private nextFile = 0;

  /** @internal */
  constructor(
    private readonly disk: Disk,
    private readonly dir: string,
    private readonly prefix: string,
    private readonly waiter?: Waiter,
  ) {}

  /** The path of a file that does not exist yet. */
  newPath(): string {
    return join(this.dir, this.prefix + this.nextFile++);
  }

  /** @internal */
  overflow(memoryBytes: number = MEMORY_BYTES): Overflow {
    return { path: this.newPath(), memoryBytes };
  }

  /**
   * Makes an input readable by any thread, at any position. Pipes and large buffers go to a file.
   * @internal
   */
  async source(input: Input, signal?: AbortSignal): Promise<Source> {
    if (isBytes(input) && input.length <= MEMORY_BYTES) {
      return { bytes: joined([input], input.length) };
    }
    if (typeof input === 'string') {
      const stats = await stat(input);
      if (stats.isFile() || stats.isDirectory()) return { path: input };
    }
    const path = this.newPath();
    const chunks = typeof input === 'string' ? createReadStream(input) : isBytes(input) ? [input] : input;
    const wait: Wait = (chunk) => this.waiter?.wait(chunk, signal) ?? chunk;
    await pipeline(interruptible(chunks, wait), createWriteStream(path), { signal });
    return { path };
  }

  async remove(): Promise<void> {
    if (this.nextFile === 0) return;
    const names = (await this.disk.list(this.dir)).filter((name) => name.startsWith(this.prefix));
    await Promise.all(names.map((name) => this.disk.remove(join(this.dir, name))));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.remove();
  }
}
