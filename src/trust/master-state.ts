// Reads the configuration and the earlier blocks out of a proof of a masterchain state or key block.
//
//   masterchain_state_extra#cc26 shard_hashes:(HashmapE 32 ...) config_addr:bits256 config:^(Hashmap 32 ^Cell)
//     ^[ flags:16 validator_info:65 prev_blocks:(HashmapAugE 32 KeyExtBlkRef KeyMaxLt) after_key_block:1
//        last_key_block:(Maybe ExtBlkRef) ... ]

import { Slice } from '../cell/slice';
import type { Tree } from '../chain/account-proof';
import { readBlockRef } from '../chain/block-header';
import type { BlockId } from '../chain/block-id';
import { stateHashOfBlock } from '../chain/block-proof';
import { MASTER_SHARD, uint32ToBits } from '../chain/shard';
import { findMasterchainExtra, STATE_EXTRA_REF } from '../chain/shard-tops';
import { readStateHeader } from '../chain/state-header';
import { badProof, lookUp, openBlockProof, openProof, refusal } from './proof-cells';

/** The two BOCs of a liteserver's `getConfigAll`: the block up to its state's hash, and that state up to its config. */
export type ConfigProofs = Record<'stateProof' | 'configProof', Uint8Array>;

const VALIDATOR_INFO_BITS = 65;
const KEY_MAX_LT_BITS = 65;
const HISTORY = 'list of earlier blocks';

export function configOfState(state: Tree): Tree {
  const extra = openExtra(state);
  return { table: state.table, root: extra.ref(extra.bit()) };
}

export function configOfKeyBlock({ table, root }: Tree): Tree {
  const extra = findMasterchainExtra(new Slice(table, root, 'block').child(3, 'block extra'));
  if (extra.bit() === 0 || extra.refs.length === 0) {
    throw badProof('It starts from a block that is no key block.');
  }
  return { table, root: extra.refs.at(-1)! };
}

export function configParam({ table, root }: Tree, number: number): Slice | undefined {
  const leaf = lookUp(table, root, uint32ToBits(number), 'configuration');
  if (leaf?.refs.length === 0) throw leaf.bits.malformed('has a parameter with no value');
  return leaf && new Slice(table, leaf.refs[0], `configuration parameter ${number}`);
}

/** The masterchain block with this seqno, as a later state lists it. */
export function earlierBlock(state: Tree, seqno: number): BlockId | undefined {
  const history = openHistory(state);
  const leaf =
    history.bit() === 1 ? lookUp(state.table, history.ref(0), uint32ToBits(seqno), HISTORY) : undefined;
  return leaf && readBlockRef(leaf.bits.skip(KEY_MAX_LT_BITS + 1), MASTER_SHARD);
}

/** The newest key block up to `own`, which is the state's block. Before the first, it is the zerostate. */
export function lastKeyBlock(state: Tree, own: BlockId): BlockId | undefined {
  const history = openHistory(state).skip(1 + KEY_MAX_LT_BITS);
  if (history.bit() === 1) return own;
  return history.bit() === 1 ? readBlockRef(history, MASTER_SHARD) : earlierBlock(state, 0);
}

/** Gives the state and its configuration, of which no cell may be pruned. */
export function checkConfigProof(
  { stateProof, configProof }: ConfigProofs,
  mcBlock: BlockId,
): Record<'state' | 'config', Tree> {
  try {
    const block = mcBlock.seqno === 0 ? undefined : openBlockProof(stateProof, mcBlock);
    const state = openProof(
      configProof,
      block ? stateHashOfBlock(block.table, block.root) : mcBlock.rootHash!,
      'state',
    );
    const config = configOfState(state);
    if (config.table.load(config.root).mask !== 0) throw badProof('A part of it is pruned.');
    return { state, config };
  } catch (error) {
    throw refusal('the configuration', error);
  }
}

function openExtra({ table, root }: Tree): Slice {
  // Reading the header refuses a block that is passed off as a state.
  readStateHeader(table, root);
  return new Slice(table, root, 'state').child(STATE_EXTRA_REF, 'masterchain extra').skip(16);
}

function openHistory(state: Tree): Slice {
  const extra = openExtra(state);
  return extra.child(extra.bit() + 1, HISTORY).skip(16 + VALIDATOR_INFO_BITS);
}
