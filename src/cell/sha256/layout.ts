// What the kernel and its caller agree on.

export const KERNEL_FILE = 'kernel.wasm';

/** Messages that are hashed at once, each in its own quarter of the vector registers. */
export const WIDTH = 4;
/**
 * The kernel's memory starts with a slot for each message. A padded cell fills five blocks at most, and writing the
 * padding runs over into a sixth.
 */
export const SLOT_BYTES = 6 * 64;
