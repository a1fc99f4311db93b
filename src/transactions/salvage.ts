import type { Rows } from '../database/rows';
import { type BlockRecord, isOffChain } from '../journal/block-record';
import { hasCode } from '../support/errors';
import { type HardForks, readForks } from './hard-forks';
import { BLOCKS, type IndexedBlock, nameOf, readFacts, readPlaces, readTransaction } from './index-rows';

/**
 * The indexed blocks that a repair can take over, by name. One that has lost a row is left out whole, so that a later
 * build sees that it is missing. Orphans are left out too, because the repair may drop the records that say so.
 */
export async function* intactBlocks(
  rows: Rows,
  records: readonly BlockRecord[],
): AsyncGenerator<[string, IndexedBlock]> {
  const orphans = new Set(records.filter(isOffChain).map(nameOf));
  for await (const keys of rows.keyBatches(BLOCKS)) {
    for (const name of keys.map((key) => key.slice(BLOCKS.length))) {
      const block = orphans.has(name) ? undefined : unlessDamaged(() => readBlock(rows, name));
      if (block) yield [name, block];
    }
  }
}

export function intactForks(rows: Rows): HardForks | undefined {
  return unlessDamaged(() => readForks(rows));
}

function readBlock(rows: Rows, name: string): IndexedBlock | undefined {
  const facts = readFacts(rows, name);
  const places = readPlaces(rows, name) ?? [];
  return (
    facts && {
      ...facts,
      transactions: new Map(places.map((place) => [place, readTransaction(rows, name, place)])),
    }
  );
}

function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'DAMAGED')) return undefined;
    throw error;
  }
}
