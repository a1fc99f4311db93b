// Builds the proof that leads from a masterchain block to an account. `chain/account-proof.ts` has its layout, and
// checks it. Some cells are opened only because a liteserver opens them, so that both proofs have the same cells.

import { CellTable } from '../cell/cell-table';
import { type LooseCell, LooseCopier } from '../cell/loose-cell';
import { bocOfLoose } from '../cell/small-boc';
import type { ProofBocs } from '../chain/account-proof';
import type { AccountAddress } from '../chain/address';
import { type BlockId, formatBlockId } from '../chain/block-id';
import { ACCOUNTS_REF } from '../chain/cell-kinds';
import { hexToBits, prefixOf, uint32ToBits } from '../chain/shard';
import { ShardkeepError } from '../support/errors';
import type { ChainReader, ChainShard } from './chain-reader';
import { openExtra, TOTALS_REF } from './masterchain';
import type { StateReader } from './state-reader';
import { rootCellOf, type StorageCell } from './storage-cell';
import { TreeWalk } from './tree-walk';

export interface ChainProof extends ProofBocs<Buffer> {
  mcBlock: BlockId;
  shardBlock: BlockId;
}

const NO_BOC = Buffer.alloc(0);

export async function proveFromMasterchain(chain: ChainReader, address: AccountAddress): Promise<ChainProof> {
  const { mcShard } = chain;
  const shard = chain.shardFor(address);
  const shardProof = shard === mcShard ? NO_BOC : await proveShardTop(chain, shard);

  const walk = new TreeWalk();
  const state = await chain.stateOf(shard);
  const root = await walk.open(rootCellOf(state), 'state');
  const accounts = await walk.open(root.ref(ACCOUNTS_REF), 'accounts dictionary');
  const leaf =
    accounts.bits.bit() === 1
      ? await walk.lookUp(accounts.ref(0), hexToBits(address.id), 'accounts dictionary')
      : undefined;
  return {
    mcBlock: { ...mcShard.id },
    shardBlock: { ...shard.id },
    shardProof,
    proof: await proveWalk(chain, shard, walk),
    state: (await leaf?.refs.at(-1)?.toBoc()) ?? NO_BOC,
  };
}

async function proveShardTop(chain: ChainReader, { id }: ChainShard): Promise<Buffer> {
  const walk = new TreeWalk();
  const extra = await openExtra(walk, rootCellOf(chain.master));
  const workchain =
    extra?.shardHashes &&
    (await walk.lookUp(extra.shardHashes, uint32ToBits(id.workchain), 'list of shards'));
  if (!workchain) {
    throw new ShardkeepError(
      'BLOCK_NOT_FOUND',
      `The state of masterchain block ${chain.mcShard.id.seqno} names no block of workchain ${id.workchain}, so no proof leads from it to ${formatBlockId(id)}. Prove the account against that block's state.`,
    );
  }
  let node = await walk.open(workchain.ref(0), 'tree of shards');
  for (const bit of prefixOf(id)) node = await walk.open(node.ref(Number(bit)), 'tree of shards');
  // A shard's description may go on in a cell of its own.
  await openAll(walk, [...node.refs, extra.history]);
  return proveWalk(chain, chain.mcShard, walk);
}

/** The shard's block, and the cells of its state that the walk has opened. */
async function proveWalk(chain: ChainReader, shard: ChainShard, walk: TreeWalk): Promise<Buffer> {
  const state = await chain.stateOf(shard);
  const root = rootCellOf(state);
  await openAll(walk, [(await walk.open(root, 'state')).ref(TOTALS_REF)]);
  const isZerostate = shard.id.rootHash === root.hash;
  const blockProofs = isZerostate ? [] : [await proveBlock(chain, shard, state)];
  return bocOfLoose([...blockProofs, await walk.toProof(root)]);
}

async function openAll(walk: TreeWalk, cells: (StorageCell | undefined)[]): Promise<void> {
  for (const cell of cells) if (cell) await walk.loadIfHeld(cell);
}

function proveBlock({ tools }: ChainReader, { id }: ChainShard, state: StateReader): Promise<LooseCell> {
  const { engine, blockData, databases } = tools;
  return state.read(async () => {
    const { partial } = state.root.top;
    if (partial) {
      const table = CellTable.scan(Buffer.from(partial.blockProof, 'base64'));
      return new LooseCopier(table).copy(table.root);
    }
    const record = engine.ledger.get(state.key);
    if (record?.data?.kind !== 'block') {
      throw new ShardkeepError(
        'BLOCK_NOT_FOUND',
        `The proof needs block ${formatBlockId(id)}, and the store has only its state, as after an import. Add the block with storeBlockData, or prove at a later masterchain block.`,
      );
    }
    // The whole block has to be hashed, which is work for a worker.
    return databases.pool.call(databases.main.worker, 'proveStateHash', await blockData.read(record));
  });
}
