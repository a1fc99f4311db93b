// Gives bytes in memory and files on disk one interface, for reading them and for collecting them.

import { closeSync, fstatSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import type { RandomAccess } from '../cell/boc-file';
import { truncated } from '../cell/boc-header';
import { ShardkeepError, writeFailure } from '../support/errors';

/** Bytes in a form that can be sent to a thread. */
export type Source = { bytes: Uint8Array } | { path: string };

export type OpenSource = RandomAccess & Disposable;

export function openSource(source: Source): OpenSource {
  if ('bytes' in source) {
    const { bytes } = source;
    return {
      size: bytes.length,
      read: (into, position) => into.set(bytes.subarray(position, position + into.length)),
      [Symbol.dispose]() {},
    };
  }
  const descriptor = openSync(source.path, 'r');
  const stats = fstatSync(descriptor);
  if (!stats.isFile()) {
    closeSync(descriptor);
    throw new ShardkeepError('FILE_ERROR', 'This is not a file.');
  }
  return {
    size: stats.size,
    read(into, position) {
      for (let done = 0; done < into.length;) {
        const read = readSync(descriptor, into, done, into.length - done, position + done);
        if (read === 0) throw truncated(position + done, stats.size);
        done += read;
      }
    },
    [Symbol.dispose]: () => closeSync(descriptor),
  };
}

export function writeAll(descriptor: number, bytes: Uint8Array, path: string): void {
  try {
    for (let done = 0; done < bytes.length;) done += writeSync(descriptor, bytes, done);
  } catch (error) {
    throw writeFailure(path, error);
  }
}

/** The temporary file that data moves to once it takes more than `memoryBytes`. */
export interface Overflow {
  path: string;
  memoryBytes: number;
}

export const IN_MEMORY: Overflow = { path: '', memoryBytes: Infinity };

/** Collects bytes in memory, and in a temporary file once they are many. Disposing drops an unfinished file. */
export class Spool implements Disposable {
  size = 0;
  private readonly chunks: Uint8Array[] = [];
  private descriptor: number | undefined;

  constructor(private readonly overflow: Overflow) {}

  write(chunk: Uint8Array): void {
    this.size += chunk.length;
    const { path, memoryBytes } = this.overflow;
    if (this.size <= memoryBytes) {
      this.chunks.push(Buffer.from(chunk));
      return;
    }
    this.descriptor ??= openSync(path, 'w');
    for (const part of [...this.chunks.splice(0), chunk]) writeAll(this.descriptor, part, path);
  }

  finish(): Source {
    if (this.descriptor === undefined) return { bytes: joined(this.chunks, this.size) };
    closeSync(this.descriptor);
    this.descriptor = undefined;
    return { path: this.overflow.path };
  }

  [Symbol.dispose](): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    rmSync(this.overflow.path, { force: true });
  }
}

/** Joins chunks into a buffer of their own, because sending a view to a thread copies all the memory behind it. */
export function joined(chunks: readonly Uint8Array[], size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}
