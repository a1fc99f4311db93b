import { beginCell, BitReader, type Cell, Dictionary, type DictionaryValue } from '@ton/core';
import type { StorageCell } from '../load/storage-cell';

const TOTALS_REF = 2;
const EXTRA_REF = 3;

/** masterchain_state_extra#cc26 shard_hashes:(HashmapE ...) config_addr:bits256 config:^(Hashmap 32 ^Cell) ... */
export async function loadConfig(root: StorageCell): Promise<Cell | undefined> {
  const extra = await (await root.load()).refs.at(EXTRA_REF)?.load();
  return extra?.refs[extra.bits.at(16) ? 1 : 0].toCell();
}

/** shared_lib_descr$00 lib:^Cell publishers:(Hashmap 256 True) */
const LIBRARY_CODE: DictionaryValue<Cell> = {
  parse: (slice) => slice.loadRef(),
  serialize: (code, builder) => void builder.storeRef(code),
};

/** The public libraries, as the dictionary from hash to code that the sandbox takes. */
export async function loadLibraries(root: StorageCell): Promise<Cell | undefined> {
  // overload:uint64 underload:uint64 total_balance total_validator_fees libraries:(HashmapE 256 LibDescr) ...
  const totals = await (await root.load()).refs[TOTALS_REF].load();
  const reader = new BitReader(totals.bits);
  reader.skip(128);
  let ref = 0;
  for (let collection = 0; collection < 2; collection++) {
    reader.loadCoins();
    if (reader.loadBit()) ref++;
  }
  if (!reader.loadBit()) return undefined;
  const libraries = Dictionary.loadDirect(
    Dictionary.Keys.BigUint(256),
    LIBRARY_CODE,
    await totals.refs[ref].toCell(),
  );
  return beginCell().storeDictDirect(libraries).endCell();
}
