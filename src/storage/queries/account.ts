import { type AccountAddress, formatAddress } from '../../chain/address';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock, isShardBlock, type Moment } from '../../chain/moment';
import { shardHolds } from '../../chain/shard';
import type { AccountFacts } from '../../load/account-facts';
import { loadAccounts, placesBy } from '../../load/account-loads';
import { copyFacts, FACTS_BYTES } from '../../partition/read/account-record';
import { ShardkeepError } from '../../support/errors';
import { allFinished } from '../../support/promises';
import { ChainState } from '../chain-state';
import { ShardState } from '../shard-state';
import type { QueriedStore } from './queried-store';

export type AccountRow = { address: string; block: string } & AccountFacts;

export interface StateProof {
  stateHash: string;
  boc: Buffer;
}

interface Input {
  addresses: AccountAddress[];
  at: Moment | undefined;
  /** Which proof to make of the first address. */
  proof: 'state' | 'chain' | undefined;
}

/** One entry for each address. The facts stay bytes, because an object for each account costs more than finding it. */
export interface FoundAccounts {
  /** `FACTS_BYTES` for each, as `account-record.ts` lays them out. */
  facts: Uint8Array;
  /** The block that each was read at. */
  blocks: string[];
}

interface Result extends FoundAccounts {
  stateProof?: StateProof;
  chainProof?: Awaited<ReturnType<ChainState['proveAccount']>>;
}

export function readAccounts(storage: QueriedStore, input: Input): Promise<Result> {
  const { addresses, at, proof } = input;
  if (proof === 'chain') return readChain(storage, input);
  if (at === undefined) return readStates(storage, input, undefined);
  const needsOneState =
    isBlock(at) && (isShardBlock(at) || addresses.every(({ workchain }) => workchain === at.workchain));
  return needsOneState ? readStates(storage, input, at) : readChain(storage, input);
}

async function readChain(storage: QueriedStore, input: Input): Promise<Result> {
  using chain = await storage.openChain(input.at);
  const reader = ChainState.readerOf(chain);
  const result = noAccounts(input);
  const placesByShard = placesBy(input.addresses, (address) => reader.shardFor(address));
  await allFinished(
    Array.from(placesByShard, async ([shard, places]) =>
      readInto(result, input, new ShardState(await reader.stateOf(shard)), shard.id, places),
    ),
  );
  if (input.proof === 'chain') {
    result.chainProof = await chain.proveAccount(formatAddress(input.addresses[0]));
  }
  return result;
}

async function readStates(storage: QueriedStore, input: Input, at: BlockId | undefined): Promise<Result> {
  const blocks = at ? [at] : storage.view.newestOfEachShard();
  function blockFor(address: AccountAddress): BlockId {
    for (const id of blocks) if (shardHolds(id, address.workchain, address.id)) return id;
    // "No such account" would be a guess.
    throw outsideShards(address, at);
  }

  const result = noAccounts(input);
  for (const [block, places] of placesBy(input.addresses, blockFor)) {
    using state = await storage.openState(block);
    await readInto(result, input, state, block, places);
  }
  return result;
}

function noAccounts({ addresses: { length } }: Input): Result {
  return { facts: new Uint8Array(length * FACTS_BYTES), blocks: Array<string>(length).fill('') };
}

/** Reads the addresses at these places of the list. */
async function readInto(
  result: Result,
  { addresses, proof }: Input,
  state: ShardState,
  block: BlockId,
  places: readonly number[],
): Promise<void> {
  const wanted = places.map((place) => addresses[place]);
  const name = formatBlockId(block);
  for (const place of places) result.blocks[place] = name;
  await loadAccounts(ShardState.readerOf(state), wanted, (load, records) =>
    copyFacts(
      records,
      load.places.map((nth) => places[nth]),
      result.facts,
    ),
  );
  if (proof === 'state') result.stateProof = await prove(state, formatAddress(wanted[0]));
}

async function prove(state: ShardState, address: string): Promise<StateProof> {
  return { stateHash: state.stateHash, boc: (await state.proveAccount(address)).toBoc() };
}

function outsideShards(address: AccountAddress, at: BlockId | undefined): ShardkeepError {
  const where = at ? `Block ${formatBlockId(at)} is of another shard` : 'The store has no state of its shard';
  return new ShardkeepError(
    'STATE_NOT_FOUND',
    `${formatAddress(address)}: ${where}. "shardkeep states" lists what there is.`,
  );
}
