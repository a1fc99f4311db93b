// What a run of cells and its WebAssembly routine agree on. They share the memory of a SHA-256 kernel.

import { MAX_REFS } from '../cell-view';
import { ENTRY_BYTES, MAX_DIGEST_BYTES } from '../digest';

export const WAVE_HASHER_FILE = 'wave-hasher.wasm';
export const WASM_PAGE_BYTES = 65_536;

/** A longer run leaves fewer of the four lanes empty, and a shorter one stays in the processor's cache. */
export const RUN_SLOTS = 1024;
/** Ends a list of slots. */
export const NO_SLOT = -1;

/** Each slot has a link of 32-bit words: where its body is, the next slot of its wave, and its children's slots. */
export const BODY = 0;
export const NEXT = 1;
export const CHILDREN = 2;
export const LINK_WORDS = CHILDREN + MAX_REFS;

/** A body is a cell as a BOC has it, without its references. */
const MAX_BODY_BYTES = 2 + 4 * ENTRY_BYTES + 128;

/** The first page is the kernel's own. */
export const LINKS_AT = WASM_PAGE_BYTES;
export const BODIES_AT = LINKS_AT + RUN_SLOTS * LINK_WORDS * 4;
export const DIGESTS_AT = BODIES_AT + RUN_SLOTS * MAX_BODY_BYTES;

export function digestOf(slot: number): number {
  return DIGESTS_AT + slot * MAX_DIGEST_BYTES;
}
