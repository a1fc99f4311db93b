// What the kernels and their callers agree on.

export const KERNEL_FILE = 'kernel.wasm';
export const TABLE_KERNEL_FILE = 'table-kernel.wasm';

/** Messages that are hashed at once, each in its own quarter of the vector registers. */
export const WIDTH = 4;
/**
 * The kernel's memory starts with a slot for each message. A padded cell fills five blocks at most, and writing the
 * padding runs over into a sixth.
 */
export const SLOT_BYTES = 6 * 64;

export const MEMORY_PAGE_BYTES = 64 * 1024;
/** Every address in 2 GiB is a positive 32-bit integer. */
export const MAX_MEMORY_PAGES = 32_768;
/** Each thread that runs the table kernel needs this much memory of its own, and then one byte for each cell. */
export const TABLE_SCRATCH_BYTES = 96 * 1024;
