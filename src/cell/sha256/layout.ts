// What the kernel and its caller agree on.

export const KERNEL_FILE = 'kernel.wasm';

/** Messages that are hashed at once, each in its own quarter of the vector registers. */
export const WIDTH = 4;
/** The kernel's memory starts with a slot for each. A preimage pads to five blocks at most, and padding overshoots. */
export const SLOT_BYTES = 6 * 64;
