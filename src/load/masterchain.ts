// What a masterchain state holds for the whole chain. Each function takes the state's root.
//
//   masterchain_state_extra#cc26 shard_hashes:(HashmapE 32 ...) config_addr:bits256 config:^(Hashmap 32 ^Cell)
//     ^[ the earlier blocks ] global_balance:CurrencyCollection

import { beginCell, type Cell, Dictionary, type DictionaryValue } from '@ton/core';
import type { BitReader } from '../cell/slice';
import { VERSION_PARAM } from '../chain/config-params';
import { hexToBits, uint32ToBits } from '../chain/shard';
import { STATE_EXTRA_REF } from '../chain/shard-tops';
import type { StorageCell } from './storage-cell';
import { TreeWalk } from './tree-walk';

export const TOTALS_REF = 2;
export const STORAGE_PRICES_PARAM = 18;

export interface MasterchainExtra {
  /** Undefined while the masterchain names no shard. */
  shardHashes: StorageCell | undefined;
  config: StorageCell;
  history: StorageCell | undefined;
  /** The rest of the cell's bits, from `config_addr` on. */
  bits: BitReader;
}

/** Undefined for a state that has none, as in a generated chain. */
export async function openExtra(walk: TreeWalk, root: StorageCell): Promise<MasterchainExtra | undefined> {
  const cell = (await walk.open(root, 'state')).refs.at(STATE_EXTRA_REF);
  if (!cell) return undefined;
  const extra = await walk.open(cell, 'masterchain extra');
  const configRef = extra.bits.skip(16).bit();
  return {
    shardHashes: configRef === 1 ? extra.ref(0) : undefined,
    config: extra.ref(configRef),
    history: extra.refs.at(configRef + 1),
    bits: extra.bits,
  };
}

export async function loadConfig(root: StorageCell): Promise<Cell | undefined> {
  return (await openExtra(new TreeWalk(), root))?.config.toCell();
}

export interface ConfigFacts {
  /** Of the masterchain's contract that holds the configuration. */
  accountId: string;
  /** All the coins of the chain. */
  globalBalance: bigint;
}

export async function loadConfigFacts(root: StorageCell): Promise<ConfigFacts | undefined> {
  const extra = await openExtra(new TreeWalk(), root);
  return extra && { accountId: extra.bits.hash(), globalBalance: extra.bits.coins() };
}

/** Whether a transaction can run under the configuration. That of a generated chain has little but its validators. */
export async function hasPrices(root: StorageCell): Promise<boolean> {
  const walk = new TreeWalk();
  const extra = await openExtra(walk, root);
  return Boolean(
    extra && (await walk.lookUp(extra.config, uint32ToBits(STORAGE_PRICES_PARAM), 'configuration')),
  );
}

/** capabilities#c4 version:uint32 capabilities:uint64 */
export async function readGlobalVersion(walk: TreeWalk, { config }: MasterchainExtra): Promise<number> {
  const param = await walk.lookUp(config, uint32ToBits(VERSION_PARAM), 'configuration');
  return param ? (await walk.open(param.ref(0), 'global version')).bits.skip(8).uint(32) : 0;
}

/** shared_lib_descr$00 lib:^Cell publishers:(Hashmap 256 True) */
const LIBRARY_CODE: DictionaryValue<Cell> = {
  parse: (slice) => slice.loadRef(),
  serialize: (code, builder) => void builder.storeRef(code),
};

/** The public libraries, as the dictionary from hash to code that TON's emulator takes. */
export async function loadLibraries(root: StorageCell): Promise<Cell | undefined> {
  const stored = await findLibraries(new TreeWalk(), root);
  if (!stored) return undefined;
  const libraries = Dictionary.loadDirect(Dictionary.Keys.BigUint(256), LIBRARY_CODE, await stored.toCell());
  return beginCell().storeDictDirect(libraries).endCell();
}

export async function loadLibrary(root: StorageCell, hash: string): Promise<Cell | undefined> {
  const walk = new TreeWalk();
  const libraries = await findLibraries(walk, root);
  const leaf = libraries && (await walk.lookUp(libraries, hexToBits(hash), 'list of libraries'));
  return leaf?.ref(0).toCell();
}

/** overload:uint64 underload:uint64 total_balance total_validator_fees libraries:(HashmapE 256 LibDescr) ... */
async function findLibraries(walk: TreeWalk, root: StorageCell): Promise<StorageCell | undefined> {
  const totals = await walk.open((await walk.open(root, 'state')).ref(TOTALS_REF), 'cell of totals');
  const { bits } = totals;
  const currencyRefs = bits.skip(128).skipVarUint(4).bit() + bits.skipVarUint(4).bit();
  return bits.bit() === 1 ? totals.ref(currencyRefs) : undefined;
}
