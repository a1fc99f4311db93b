// Runs the table kernel. Its memory holds a table's workspace, then each thread's scratch, then the BOC.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../../support/limits';
import type { BocHeader } from '../boc-header';
import { MAX_MEMORY_PAGES, MEMORY_PAGE_BYTES, TABLE_KERNEL_FILE, TABLE_SCRATCH_BYTES } from './layout';

/** A `WebAssembly.Memory` that threads can share. */
export interface KernelMemory {
  readonly buffer: SharedArrayBuffer;
}

interface Exports {
  begin(...settings: number[]): void;
  visit(index: number, mirrors: number, depth: number): void;
  hashWaiting(): void;
}

/** Node's type definitions leave `WebAssembly` out, so the part that is used here is declared. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => KernelMemory;
  RuntimeError: new () => Error;
};

/** A table whose cells have been found. The kernel needs its four arrays to be the start of one workspace. */
export interface FoundTable {
  readonly header: BocHeader;
  readonly boc: Uint8Array;
  readonly offsets: Int32Array;
  readonly digestAt: Int32Array;
  readonly hashedFlags: Uint8Array;
  readonly digests: DataView;
}

/** The kernel reads whole vectors, which may run past the last cell. */
const SLACK_BYTES = 16;
const OWN_MEMORY_BYTES = 4 * MIB;

let compiled: object | undefined;
let own: { bytes: Uint8Array; kernel: Exports } | undefined;
/** WebAssembly cannot run here, or there was no address space for a memory. Finding that out again would be slow. */
let isUnavailable = false;

function ifAvailable<T>(make: (module: object) => T): T | undefined {
  if (isUnavailable) return undefined;
  try {
    return make((compiled ??= new WebAssembly.Module(readFileSync(join(__dirname, TABLE_KERNEL_FILE)))));
  } catch {
    isUnavailable = true;
    return undefined;
  }
}

export function newKernelMemory(bytes: number): KernelMemory | undefined {
  const pages = Math.ceil(bytes / MEMORY_PAGE_BYTES);
  if (pages > MAX_MEMORY_PAGES) return undefined;
  return ifAvailable(() => new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true }));
}

function kernelOver(memory: KernelMemory): Exports | undefined {
  return ifAvailable((module) => new WebAssembly.Instance(module, { table: { memory } }).exports);
}

function scratchBytes(cellCount: number): number {
  return TABLE_SCRATCH_BYTES + 64 * Math.ceil(cellCount / 64);
}

/** What a memory needs beyond the workspace. */
export function bytesAfterWorkspace({ cellCount, fileBytes }: BocHeader, workers: number): number {
  return workers * scratchBytes(cellCount) + fileBytes + SLACK_BYTES + 64;
}

/** Where a BOC goes in a memory. */
export function placeForBoc(buffer: ArrayBufferLike, bytes: number): Uint8Array {
  return new Uint8Array(buffer, 64 * Math.floor((buffer.byteLength - SLACK_BYTES - bytes) / 64), bytes);
}

/** For a table that lies in `memory`. Bit n of `mirrors` says from which end to take the children at depth n. */
export function hashInPlace(table: FoundTable, memory: KernelMemory, worker: number, mirrors: number): void {
  const kernel = kernelOver(memory);
  if (kernel) run(kernel, table, table.boc.byteOffset, worker, mirrors);
}

/** For a small table in any memory, which no other thread is hashing. `usedBytes` is how much workspace it fills. */
export function hashCopy(table: FoundTable, usedBytes: number): void {
  if (usedBytes + bytesAfterWorkspace(table.header, 1) > OWN_MEMORY_BYTES) return;
  own ??= newOwnKernel();
  if (!own) return;
  const workspace = new Uint8Array(table.digests.buffer, 0, usedBytes);
  const boc = placeForBoc(own.bytes.buffer, table.boc.length);
  boc.set(table.boc);
  own.bytes.set(workspace);
  run(own.kernel, table, boc.byteOffset, 0, 0);
  workspace.set(own.bytes.subarray(0, usedBytes));
}

function newOwnKernel(): typeof own {
  const memory = newKernelMemory(OWN_MEMORY_BYTES);
  const kernel = memory && kernelOver(memory);
  return kernel && { bytes: new Uint8Array(memory.buffer), kernel };
}

function run(kernel: Exports, table: FoundTable, bocAt: number, worker: number, mirrors: number): void {
  const { cellCount, refBytes, roots } = table.header;
  kernel.begin(
    bocAt - (worker + 1) * scratchBytes(cellCount),
    bocAt,
    table.offsets.byteOffset,
    table.digestAt.byteOffset,
    table.hashedFlags.byteOffset,
    table.digests.byteOffset,
    cellCount,
    refBytes,
  );
  try {
    for (const root of roots) kernel.visit(root, mirrors, 0);
    kernel.hashWaiting();
  } catch (error) {
    // The faulty cell is not marked as hashed, so `TableHasher` comes to it and says what is wrong.
    if (!(error instanceof WebAssembly.RuntimeError)) throw error;
  }
}
