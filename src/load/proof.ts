// Builds the Merkle proof that an account is, or is not, in a state.

import { beginCell, BitBuilder, Cell, convertToMerkleProof } from '@ton/core';
import { viewOf } from '../cell/bytes';
import { CellView, PRUNED_BRANCH } from '../cell/cell-view';
import { ACCOUNTS_REF } from '../chain/cell-kinds';
import { ACCOUNT_KEY_BITS, DictionaryNode, TO_LEAF, TO_NOTHING } from '../chain/dictionary';
import { hasCode } from '../support/errors';
import type { LoadedCell, StorageCell } from './storage-cell';

const node = new DictionaryNode('accounts dictionary');

/**
 * Keeps the cells from the state's root to the account, and the whole account. For an absent one, it keeps them
 * down to the label that leads elsewhere. Every other cell is pruned.
 */
export async function proveAccount(root: StorageCell, accountId: string): Promise<Cell> {
  const key = Buffer.from(accountId, 'hex');

  async function proveNode(cell: StorageCell, keyBits: number): Promise<Cell> {
    const loaded = await cell.load();
    const way = node.follow(viewOfLoaded(loaded), key, keyBits);
    if (way === TO_NOTHING) return withRefs(loaded);
    if (way === TO_LEAF) {
      return withRefs(loaded, loaded.refs.length - 1, await wholeOrPruned(loaded.refs.at(-1)!));
    }
    return withRefs(loaded, way, await proveNode(loaded.refs[way], keyBits - node.labelBits - 1));
  }

  const state = await root.load();
  const accounts = await state.refs[ACCOUNTS_REF].load();
  const dictionary = accounts.bits.at(0) ? await proveNode(accounts.refs[0], ACCOUNT_KEY_BITS) : undefined;
  return convertToMerkleProof(withRefs(state, ACCOUNTS_REF, withRefs(accounts, 0, dictionary)));
}

/** Pads the cell's bits with zeros to a whole byte. That is harmless, because only its label is read. */
function viewOfLoaded({ bits, refs }: LoadedCell): CellView {
  const data = new BitBuilder();
  data.writeBits(bits);
  data.writeUint(0, -bits.length & 7);
  const cell = new CellView();
  cell.view = viewOf(data.buffer());
  cell.d1 = refs.length;
  cell.d2 = 2 * cell.view.byteLength;
  return cell;
}

/** The cell with every child pruned, but for the one given. */
function withRefs({ bits, refs }: LoadedCell, keptRef?: number, kept?: Cell): Cell {
  return new Cell({ bits, refs: refs.map((ref, nth) => (nth === keptRef && kept ? kept : pruned(ref))) });
}

function pruned({ hash, depth }: StorageCell): Cell {
  return beginCell()
    .storeUint(PRUNED_BRANCH, 8)
    .storeUint(1, 8)
    .storeBuffer(Buffer.from(hash, 'hex'))
    .storeUint(depth, 16)
    .endCell({ exotic: true });
}

/** `@ton/core` cannot hold some pruned branches that a contract may keep. The proof then has the account's hash only. */
async function wholeOrPruned(account: StorageCell): Promise<Cell> {
  try {
    return await account.toCell();
  } catch (error) {
    if (hasCode(error, 'BAD_LAYOUT')) return pruned(account);
    throw error;
  }
}
