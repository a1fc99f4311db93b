// Loads the kernel: the routine that computes four SHA-256 hashes at once, in WebAssembly where that can run.

import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { allocateView, bufferOf } from '../bytes';
import { KERNEL_FILE, SLOT_BYTES, WIDTH } from './layout';

export interface Kernel {
  slots: DataView;
  /** Takes the length of the message in each slot, and leaves its hash at the start of that slot. */
  hash: (...lengths: [number, number, number, number]) => void;
}

/** Node's type definitions leave `WebAssembly` out, so the part that is used here is declared. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: { buffer: ArrayBuffer }; hash: Kernel['hash'] } };
};

let kernel: Kernel | undefined;

export function threadKernel(): Kernel {
  return (kernel ??= vectorKernel() ?? plainKernel());
}

/** Undefined under `--jitless`, with no vector instructions, or under a tight limit on address space. */
export function vectorKernel(): Kernel | undefined {
  const bytes = readFileSync(join(__dirname, KERNEL_FILE));
  try {
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes));
    return { slots: new DataView(exports.memory.buffer), hash: exports.hash };
  } catch {
    return undefined;
  }
}

function plainKernel(): Kernel {
  const slots = allocateView(WIDTH * SLOT_BYTES);
  const hashSlot = (length: number, slot: number): void =>
    void hash('sha256', bufferOf(slots, slot * SLOT_BYTES, length), 'buffer').copy(
      bufferOf(slots),
      slot * SLOT_BYTES,
    );
  return { slots, hash: (...lengths) => lengths.forEach(hashSlot) };
}
