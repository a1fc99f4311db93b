// Turns a list of addresses into loads: each goes to one database, and close ids go together, as they share most of their way.

import type { AccountAddress } from '../chain/address';
import { allFinished } from '../support/promises';
import type { CellStorage } from '../workers/cell-storage';
import type { StateReader } from './state-reader';

const ACCOUNTS_PER_LOAD = 512;
const SORTED_DIGITS = 5;

export interface AccountLoad {
  storage: CellStorage;
  ids: string[];
  /** Where each id is in the list. */
  places: number[];
}

/** `take` gets each load's records as they arrive, and again if the read is repeated. An address in no load has no account. */
export async function loadAccounts(
  state: StateReader,
  addresses: readonly AccountAddress[],
  take: (load: AccountLoad, records: Uint8Array) => void,
): Promise<void> {
  await state.read(() =>
    allFinished(
      inLoads(state, addresses).map(async (load) =>
        take(load, await state.loadAccounts(load.storage, load.ids)),
      ),
    ),
  );
}

/** Sorts the places of a list by the state, or the shard, that holds each address. */
export function placesBy<Holder>(
  addresses: readonly AccountAddress[],
  holderOf: (address: AccountAddress) => Holder,
): Map<Holder, number[]> {
  const places = new Map<Holder, number[]>();
  addresses.forEach((address, place) => {
    const holder = holderOf(address);
    if (!places.get(holder)?.push(place)) places.set(holder, [place]);
  });
  return places;
}

function inLoads({ root, router }: StateReader, addresses: readonly AccountAddress[]): AccountLoad[] {
  const loads: AccountLoad[] = [];
  for (const place of placesByPrefix(addresses)) {
    const { workchain, id } = addresses[place];
    const storage = workchain === root.top.header.id.workchain ? router.forAccount(id) : undefined;
    if (!storage) continue;
    let load = loads.at(-1);
    if (load?.storage !== storage || load.ids.length === ACCOUNTS_PER_LOAD) {
      loads.push((load = { storage, ids: [], places: [] }));
    }
    load.ids.push(id);
    load.places.push(place);
  }
  return loads;
}

/** The places in a list, in the order of the ids' first bits. Each is packed below those bits, for a sort of plain numbers. */
function placesByPrefix(addresses: readonly AccountAddress[]): number[] {
  const { length } = addresses;
  const packed = new Float64Array(length);
  addresses.forEach(({ id }, nth) => (packed[nth] = parseInt(id.slice(0, SORTED_DIGITS), 16) * length + nth));
  return Array.from(packed.sort(), (number) => number % length);
}
