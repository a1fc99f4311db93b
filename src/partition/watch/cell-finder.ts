// A partial state is put together from several places: the block's update, the state before it, the block's messages,
// and proofs that were fetched. Each cell is named by its parent's hash of it, so any place that has it is as good.

import { CellTable } from '../../cell/cell-table';
import type { CellView } from '../../cell/cell-view';
import {
  identityOf,
  identityOfDigest,
  isPlaceholder,
  nestingBelow,
  VERBATIM,
} from '../../cell/merkle-update';
import type { KnownCells } from '../apply/known-cells';
import type { CellReader } from '../cell-reader';
import { HOLE } from '../layout/ids';

/** A cell of a BOC. `nesting` tells its placeholders from its data; see cell/merkle-update.ts. */
export interface TableCell {
  table: CellTable;
  index: number;
  nesting: number;
}

/** A stored cell's id, `HOLE`, or a cell that is not stored yet. */
export type Found = number | TableCell;

/** BOCs from the network, which the host has checked. */
export interface Fetched {
  /** The last root of each is a Merkle proof of the state. */
  proofs: Uint8Array[];
  /** Whole trees, such as accounts. */
  trees: Uint8Array[];
}

/** Past this many cells, fetching an account again is quicker than searching it. */
const MAX_SEARCHED_CELLS = 100_000;

export class CellFinder {
  /** These are all by identity. */
  private readonly fetched = new Map<string, TableCell>();
  private readonly stored = new Map<string, number>();
  private wholeInBlock: Map<string, number> | undefined;

  constructor(
    private readonly reader: CellReader,
    { proofs, trees }: Fetched,
    private readonly block?: { table: CellTable; known: KnownCells },
  ) {
    for (const boc of proofs) this.addProof(stateInProof(boc));
    for (const table of trees.map((boc) => CellTable.parse(boc))) {
      this.fetched.set(identityOf(table, table.root, VERBATIM), {
        table,
        index: table.root,
        nesting: VERBATIM,
      });
    }
  }

  /** The result is valid until the next call. */
  load(cell: Found): CellView {
    return typeof cell === 'number' ? this.reader.load(cell) : cell.table.load(cell.index);
  }

  child(parent: Found, nth: number): Found {
    const cell = this.load(parent);
    const index = cell.refs[nth];
    if (typeof parent === 'number') {
      return index === HOLE ? this.find(identityOfDigest(cell.digests, cell.digestAt[nth])) : index;
    }
    const { table } = parent;
    const nesting = nestingBelow(cell, parent.nesting);
    if (!isPlaceholder(table.load(index), nesting)) return { table, index, nesting };
    if (table === this.block?.table) {
      const id = this.block.known.get(index, nesting) || this.block.known.findByHash(index, nesting);
      if (id) return id;
    }
    return this.find(identityOf(table, index, nesting));
  }

  /** An update may show the top of an account and prune what is not held. The account as it was fetched has it all. */
  preferFetched(cell: Found): Found {
    if (typeof cell === 'number' || this.fetched.size === 0) return cell;
    return this.fetched.get(identityOf(cell.table, cell.index, cell.nesting)) ?? cell;
  }

  /** `HOLE` if nothing that was fetched has the hash of this stored cell. */
  fetchedCopy(id: number): Found {
    return this.fetched.get(identityOfDigest(this.reader.digests, this.reader.digest(id))) ?? HOLE;
  }

  /** The old side shows one way to a cell that several accounts share, and it may lead through one that is not held. */
  addStoredTree(root: number): void {
    const ids = new Set([root]);
    for (const id of ids) {
      if (ids.size > MAX_SEARCHED_CELLS) return;
      this.stored.set(identityOfDigest(this.reader.digests, this.reader.digest(id)), id);
      const { refs, refCount } = this.reader.load(id);
      for (const ref of refs.subarray(0, refCount)) if (ref !== HOLE) ids.add(ref);
    }
  }

  private find(identity: string): Found {
    return this.fetched.get(identity) ?? this.stored.get(identity) ?? this.findInBlock(identity);
  }

  /** A deploy's code is in its message, even when the update prunes it because another account has it too. */
  private findInBlock(identity: string): Found {
    if (!this.block) return HOLE;
    const { table } = this.block;
    if (!this.wholeInBlock) {
      this.wholeInBlock = new Map();
      for (let index = 0; index < table.header.cellCount; index++) {
        if (table.isHashed(index) && table.load(index).mask === 0) {
          this.wholeInBlock.set(identityOf(table, index, VERBATIM), index);
        }
      }
    }
    const index = this.wholeInBlock.get(identity);
    return index === undefined ? HOLE : { table, index, nesting: VERBATIM };
  }

  private addProof({ table, index: root }: TableCell): void {
    const indexes = new Set([root]);
    for (const index of indexes) {
      const cell = table.load(index);
      if (isPlaceholder(cell, 0)) continue;
      if (nestingBelow(cell, 0) === 0) {
        for (const ref of cell.refs.subarray(0, cell.refCount)) indexes.add(ref);
      }
      this.fetched.set(identityOf(table, index, 0), { table, index, nesting: 0 });
    }
  }
}

/** The root of the state in a liteserver's proof. */
export function stateInProof(boc: Uint8Array): TableCell {
  const table = CellTable.parse(boc);
  return { table, index: table.load(table.header.roots.at(-1)!).refs[0], nesting: 0 };
}
