// Tells what a BOC holds, so that an error can say what was given in place of a state or a block.

import { type CellSource, type CellView, MERKLE_PROOF, MERKLE_UPDATE, ORDINARY } from '../cell/cell-view';
import { ShardkeepError } from '../support/errors';
import { readAccount } from './account';
import { BLOCK_PROOF, SPLIT_STATE, STATES, TON_BLOCK, WRAPPING_BLOCKS } from './tags';

/** What a BOC holds, in the words that an error uses. */
export type ContentKind =
  | 'a block'
  | 'a state'
  | 'a partial state (some of its cells are pruned)'
  | 'a partial state (a Merkle proof of a state)'
  | 'a part of a split state'
  | 'a pair of states before a merge'
  | 'a block proof'
  | 'a Merkle proof'
  | 'a Merkle update'
  | 'an account'
  | 'a bag with several roots'
  | 'a cell of unknown layout';

export function contentKind(source: CellSource, roots: readonly number[]): ContentKind {
  const root = source.load(roots[0]);
  if (root.type === MERKLE_PROOF && root.refCount === 1) {
    const provesState = roots.length === 1 && STATES.includes(tagOf(source.load(root.refs[0])));
    return provesState ? 'a partial state (a Merkle proof of a state)' : 'a Merkle proof';
  }
  if (roots.length > 1) return 'a bag with several roots';
  if (root.type === MERKLE_UPDATE) return 'a Merkle update';

  const tag = tagOf(root);
  if (tag === TON_BLOCK || WRAPPING_BLOCKS.includes(tag)) {
    return root.mask === 0 ? 'a block' : 'a block proof';
  }
  if (STATES.includes(tag)) {
    return root.mask === 0 ? 'a state' : 'a partial state (some of its cells are pruned)';
  }
  if (tag === SPLIT_STATE) return 'a pair of states before a merge';
  if (readAccount(root) ?? accountInShardAccount(source, root)) return 'an account';
  return tag >>> 24 === BLOCK_PROOF ? 'a block proof' : 'a cell of unknown layout';
}

export function expectState(source: CellSource, roots: readonly number[]): void {
  const kind = contentKind(source, roots);
  if (kind === 'a state') return;
  if (kind.startsWith('a partial state')) throw partialState(kind);
  const advice = kind === 'a block' ? 'Use "apply" for blocks.' : 'Import a full shard state.';
  throw new ShardkeepError('NOT_A_STATE', `This is ${kind}, not a state. ${advice}`);
}

export function partialState(kind: ContentKind): ShardkeepError {
  return new ShardkeepError('PARTIAL_STATE', `This is ${kind}. Import a full state, with every account.`);
}

export function notABlock(kind: ContentKind): ShardkeepError {
  const advice =
    kind === 'a state' || kind === 'a part of a split state'
      ? 'Use "import" for states.'
      : 'Give a block or an archive of blocks.';
  return new ShardkeepError('NOT_A_BLOCK', `This is ${kind}, not a block. ${advice}`);
}

function tagOf(cell: CellView): number {
  return cell.type === ORDINARY && cell.d2 >= 8 ? cell.view.getUint32(cell.dataAt) : 0;
}

/** A ShardAccount is a hash, a logical time and a reference to the account. */
function accountInShardAccount(source: CellSource, cell: CellView): unknown {
  return cell.d2 === 80 && cell.refCount === 1 ? readAccount(source.load(cell.refs[0])) : undefined;
}
