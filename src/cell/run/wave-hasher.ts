// Loads the routine that hashes a wave of a run, with a SHA-256 kernel and a memory of its own.

import { readFileSync } from 'node:fs';
import { endianness } from 'node:os';
import { join } from 'node:path';
import { KERNEL_FILE } from '../sha256/layout';
import { WASM_PAGE_BYTES, WAVE_HASHER_FILE } from './layout';

export interface WaveHasher {
  memory: ArrayBuffer;
  /** Takes the first slot of a list, and hashes the cells that it can. Returns the first of a list of the others. */
  hashPlain: (first: number) => number;
}

interface Exports extends Pick<WaveHasher, 'hashPlain'> {
  memory: { buffer: ArrayBuffer; grow(pages: number): void };
}

/** Node's type definitions leave `WebAssembly` out, so the part that is used here is declared. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports?: object) => { exports: Exports };
};

let files: Uint8Array[] | undefined;
let modules: object[] | undefined;

/** Where WebAssembly cannot run, the result leaves every cell to the caller. */
export function newWaveHasher(bytes: number): WaveHasher {
  // The links are written in the host's byte order, and WebAssembly reads only one.
  const vector = endianness() === 'LE' ? vectorHasher(bytes) : undefined;
  return vector ?? { memory: new ArrayBuffer(bytes), hashPlain: (first) => first };
}

function vectorHasher(bytes: number): WaveHasher | undefined {
  files ??= [join('..', 'sha256', KERNEL_FILE), WAVE_HASHER_FILE].map((file) =>
    readFileSync(join(__dirname, file)),
  );
  try {
    modules ??= files.map((file) => new WebAssembly.Module(file));
    const kernel = new WebAssembly.Instance(modules[0]).exports;
    kernel.memory.grow(Math.floor(bytes / WASM_PAGE_BYTES));
    const { hashPlain } = new WebAssembly.Instance(modules[1], { kernel }).exports;
    return { memory: kernel.memory.buffer, hashPlain };
  } catch {
    return undefined;
  }
}
