// Reads a few cells of a stored state, and remembers them. What a walk has opened is what a proof must show.

import { BitBuilder } from '@ton/core';
import { type LooseCell, merkleProof, prunedBranch, viewOfLoose } from '../cell/loose-cell';
import { BitReader } from '../cell/slice';
import { DictionaryNode } from '../chain/dictionary';
import { hasCode } from '../support/errors';
import type { LoadedCell, StorageCell } from './storage-cell';

export interface OpenCell {
  bits: BitReader;
  refs: StorageCell[];
  /** Throws if the cell lacks that reference. */
  ref(nth: number): StorageCell;
}

export class TreeWalk {
  /** By hash. */
  private readonly opened = new Map<string, Promise<LoadedCell>>();

  /** `subject` names the structure in errors. */
  async open(cell: StorageCell, subject: string): Promise<OpenCell> {
    const loaded = await this.load(cell);
    return openCellOf(new BitReader(subject).start(viewOfLoose(shallowCopy(loaded))), loaded);
  }

  /** For a cell that a proof can do without. Undefined if a watching store does not hold it. */
  async loadIfHeld(cell: StorageCell): Promise<LoadedCell | undefined> {
    try {
      return await this.load(cell);
    } catch (error) {
      if (!hasCode(error, 'NOT_WATCHED')) throw error;
      this.opened.delete(cell.hash);
      return undefined;
    }
  }

  /** The leaf of a dictionary, read up to the end of its label. The key is a string of 0s and 1s. */
  async lookUp(root: StorageCell, key: string, subject: string): Promise<OpenCell | undefined> {
    const node = new DictionaryNode(subject, 0);
    for (let [cell, rest] = [root, key]; ;) {
      const loaded = await this.load(cell);
      const view = viewOfLoose(shallowCopy(loaded));
      view.d1 |= loaded.refs.length;
      const isLeaf = node.start(view, rest.length) === 0;
      const label = node.label();
      if (!rest.startsWith(label)) return undefined;
      if (isLeaf) return openCellOf(node.reader, loaded);
      [cell, rest] = [loaded.refs[Number(rest[label.length])], rest.slice(label.length + 1)];
    }
  }

  /** A Merkle proof of the opened cells. Like a liteserver's, it does not prune a cell that has no references. */
  async toProof(root: StorageCell): Promise<LooseCell> {
    const copy = async (cell: StorageCell): Promise<LooseCell> => {
      const loaded = (cell.depth === 0 || this.opened.has(cell.hash)) && (await this.loadIfHeld(cell));
      if (!loaded) return prunedBranch(cell);
      return { ...shallowCopy(loaded), refs: await Promise.all(loaded.refs.map(copy)) };
    };
    return merkleProof<never>(await copy(root));
  }

  private load(cell: StorageCell): Promise<LoadedCell> {
    if (!this.opened.has(cell.hash)) this.opened.set(cell.hash, cell.load());
    return this.opened.get(cell.hash)!;
  }
}

function openCellOf(bits: BitReader, { refs }: LoadedCell): OpenCell {
  return {
    bits,
    refs,
    ref(nth) {
      if (nth >= refs.length) throw bits.malformed('lacks a reference');
      return refs[nth];
    },
  };
}

/** The cell without its references, and with its bits padded as in a BOC. */
function shallowCopy({ isExotic, bits }: LoadedCell): LooseCell {
  const padded = new BitBuilder(1024);
  padded.writeBits(bits);
  const spare = -bits.length & 7;
  if (spare > 0) padded.writeUint(1 << (spare - 1), spare);
  return { isExotic, d2: (bits.length >> 3) + padded.length / 8, data: padded.buffer(), refs: [] };
}
