import type { Cell } from '@ton/core';
import { hasPrices, loadConfig, loadLibraries } from '../load/masterchain';
import { loadPreviousBlocks } from '../load/previous-blocks';
import type { ShardState } from '../storage/shard-state';
import { hasCode } from '../support/errors';
import { type PrevBlocks, toPrevBlocksInfo } from '../vm/prev-blocks-info';

/** What contracts see of the masterchain, in the sandbox's types. */
export interface Environment {
  config: Cell | undefined;
  hasPrices: boolean;
  libs: Cell | undefined;
  prevBlocks: PrevBlocks | undefined;
}

export async function environmentOf(master: ShardState): Promise<Environment> {
  return {
    config: await loadConfig(master.root),
    hasPrices: await hasPrices(master.root),
    // A watching store has no libraries.
    libs: await loadLibraries(master.root).catch((error: unknown) =>
      hasCode(error, 'NOT_WATCHED') ? undefined : Promise.reject(error),
    ),
    prevBlocks: await prevBlocksOf(master),
  };
}

async function prevBlocksOf({ root, id }: ShardState): Promise<PrevBlocks | undefined> {
  try {
    return toPrevBlocksInfo(await loadPreviousBlocks(root, id));
  } catch (error) {
    // Few contracts ask for them, so a state that cannot give them still makes a fork.
    if (hasCode(error, 'BLOCK_NOT_FOUND', 'BAD_LAYOUT', 'NOT_WATCHED')) return undefined;
    throw error;
  }
}
