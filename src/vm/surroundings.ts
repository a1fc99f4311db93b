// What a contract can see of the masterchain.

import type { Cell } from '@ton/core';
import { ConfigParams } from '../chain/config-params';
import { openExtra } from '../load/masterchain';
import type { PreviousBlocks } from '../load/previous-blocks';
import type { StateReader } from '../load/state-reader';
import { rootCellOf } from '../load/storage-cell';
import { TreeWalk } from '../load/tree-walk';
import { hasCode } from '../support/errors';
import { Recent } from '../support/recent';
import type { EmulatorName } from './jobs';

export interface Surroundings {
  /** Equal for two only if they give a contract the same. */
  key: string;
  emulator: EmulatorName;
  /** Undefined if the masterchain state has none, as in a generated chain. */
  config(): Promise<ConfigParams | undefined>;
  previousBlocks(): Promise<PreviousBlocks | undefined>;
  /** The BOC of a public library. */
  library(hash: string): Promise<Uint8Array | undefined>;
}

interface Chain {
  mcBlock: { rootHash?: string };
  previousBlocks(): Promise<PreviousBlocks>;
  library(hash: string): Promise<Cell | undefined>;
}

// These are found by hashes of their content, so every store of the process can share them.
const configs = new Recent<ConfigParams>(4);
const configHashes = new Recent<string>(64);
const blockLists = new Recent<PreviousBlocks>(64);

export function surroundingsOf(master: StateReader, chain: Chain): Surroundings {
  const key = `${master.root.hash}:${chain.mcBlock.rootHash}`;
  return {
    key,
    emulator: master.root.top.header.hasTychoTag ? 'tycho' : 'ton',
    config: async () => configs.get(configHashes.get(key) ?? '') ?? loadParams(master, key),
    previousBlocks: async () => blockLists.get(key) ?? loadBlockList(chain, key),
    library: async (hash) => (await chain.library(hash))?.toBoc(),
  };
}

async function loadParams(master: StateReader, key: string): Promise<ConfigParams | undefined> {
  const cell = (await openExtra(new TreeWalk(), rootCellOf(master)))?.config;
  if (!cell) return undefined;
  const params = configs.get(cell.hash) ?? new ConfigParams(await cell.toBoc());
  configs.set(cell.hash, params);
  configHashes.set(key, cell.hash);
  return params;
}

async function loadBlockList(chain: Chain, key: string): Promise<PreviousBlocks | undefined> {
  try {
    const blocks = await chain.previousBlocks();
    blockLists.set(key, blocks);
    return blocks;
  } catch (error) {
    // Few contracts ask for them, so a state that cannot give them still runs the others.
    if (hasCode(error, 'BLOCK_NOT_FOUND', 'BAD_LAYOUT', 'NOT_WATCHED')) return undefined;
    throw error;
  }
}
