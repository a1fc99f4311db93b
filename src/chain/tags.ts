// The constructor tags of TON, Tycho and Everscale, where a reader must tell them apart.

export const TON_BLOCK = 0x11ef55aa;
/** Tycho and later Everscale: the third reference wraps the update. */
export const WRAPPING_BLOCKS: readonly number[] = [0x11ef55bb, 0x31ef55bb];

export const BLOCK_INFOS: readonly number[] = [0x9bc7a987, 0x9bc7a988, 0x9bc7a989];
export const BLOCK_INFO_WITH_MILLISECONDS = 0x9bc7a988;
/** Later Everscale has this tag too. */
export const TYCHO_BLOCK_EXTRA = 0x4a33f6fc;
export const MC_BLOCK_EXTRAS: readonly number[] = [0xcca5, 0xdc75, 0xdc76];

export const TON_STATE = 0x9023afe2;
export const TYCHO_STATE = 0x9023aeee;
export const STATES: readonly number[] = [TON_STATE, TYCHO_STATE, 0x9023afff, 0x9023aaaa];
export const SPLIT_STATE = 0x5f327da5;

export const BLOCK_PROOF = 0xc3;
