import { type AccountAddress, formatAddress } from '../../chain/address';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock, isShardBlock, type Moment } from '../../chain/moment';
import { shardHolds } from '../../chain/shard';
import { type AccountFacts, factsOf } from '../../load/account-facts';
import { ShardkeepError } from '../../support/errors';
import type { ChainState } from '../chain-state';
import type { ShardState } from '../shard-state';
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

interface Result {
  rows: AccountRow[];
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

async function readChain(storage: QueriedStore, { addresses, at, proof }: Input): Promise<Result> {
  using chain = await storage.openChain(at);
  const raw = addresses.map(formatAddress);
  const rows = (await chain.accounts(raw)).map((account, nth) => ({
    address: raw[nth],
    block: formatBlockId(chain.blockFor(raw[nth])),
    ...factsOf(account),
  }));
  if (proof === undefined) return { rows };
  if (proof === 'chain') return { rows, chainProof: await chain.proveAccount(raw[0]) };
  using state = await storage.openState(chain.blockFor(raw[0]));
  return { rows, stateProof: await prove(state, raw[0]) };
}

async function readStates(
  storage: QueriedStore,
  { addresses, proof }: Input,
  at: BlockId | undefined,
): Promise<Result> {
  const blocks = at ? [at] : storage.view.newestOfEachShard();
  const placesByBlock = new Map<BlockId, number[]>();
  addresses.forEach((address, nth) => {
    const block = blocks.find((id) => shardHolds(id, address.workchain, address.id));
    // "No such account" would be a guess.
    if (!block) throw outsideShards(address, at);
    if (!placesByBlock.has(block)) placesByBlock.set(block, []);
    placesByBlock.get(block)!.push(nth);
  });

  const result: Result = { rows: [] };
  for (const [block, places] of placesByBlock) {
    using state = await storage.openState(block);
    const wanted = places.map((nth) => addresses[nth]);
    const name = formatBlockId(block);
    (await state.accountsAt(wanted)).forEach((account, nth) => {
      const address = account?.rawAddress ?? formatAddress(wanted[nth]);
      result.rows[places[nth]] = { address, block: name, ...factsOf(account) };
    });
    if (proof !== undefined) result.stateProof = await prove(state, formatAddress(wanted[0]));
  }
  return result;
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
