import { CellTable } from '../../cell/cell-table';
import { MAX_REFS } from '../../cell/cell-view';
import { identityOf, isPlaceholder, nestingBelow, VERBATIM } from '../../cell/merkle-update';
import { childKinds, CODE, PLAIN } from '../../chain/cell-kinds';
import { ShardkeepError } from '../../support/errors';
import type { CopiedCells } from '../copied-cells';
import { DraftCells, type DraftMemory } from '../draft-memory';
import { FOREIGN } from '../layout/ids';
import { childStack, kindStack } from '../walk-stacks';
import { KnownCells } from './known-cells';

/** Turns cells of a table into a draft: what the database has is referred to, and the rest is copied. */
export class DraftBuilder {
  /** The identities of placeholders that this database cannot fill. The draft is usable only with a copy of each. */
  readonly lacking = new Set<string>();

  constructor(
    private readonly table: CellTable,
    private readonly known: KnownCells,
    private readonly memory: DraftMemory,
    private readonly copiedCells: CopiedCells,
    readonly cells: DraftCells = new DraftCells(),
  ) {}

  /** Returns the cell's id. `frame` is where this call's part of the walk stacks starts. */
  build(index: number, nesting: number, cellKind: number, frame = 0): number {
    let id = this.known.get(index, nesting);
    if (Number.isNaN(id)) {
      id = this.buildUnknown(index, nesting, cellKind, frame);
      this.known.set(index, nesting, id);
    } else {
      this.borrow(id);
    }
    if (cellKind === CODE && id < 0) this.memory.markCode(id);
    return id;
  }

  /** Adds a cell whose children the caller has built. */
  addWithChildren(index: number, nesting: number, children: readonly number[]): number {
    const cell = this.table.load(index);
    cell.refs.set(children);
    return this.memory.add(this.cells, cell, nesting);
  }

  borrow(id: number): number {
    if (id < 0) this.memory.markShared(id);
    return id;
  }

  private buildUnknown(index: number, nesting: number, cellKind: number, frame: number): number {
    const cell = this.table.load(index);
    if (isPlaceholder(cell, nesting)) return this.fillPlaceholder(index, nesting, frame);
    const { refCount } = cell;
    childKinds(cellKind, cell, kindStack, frame);
    if (refCount > 0) {
      const childNesting = nestingBelow(cell, nesting);
      for (let i = 0; i < refCount; i++) childStack[frame + i] = cell.refs[i];
      for (let at = frame; at < frame + refCount; at++) {
        childStack[at] = this.build(childStack[at] | 0, childNesting, kindStack[at], frame + MAX_REFS);
      }
      this.table.load(index);
      for (let i = 0; i < refCount; i++) cell.refs[i] = childStack[frame + i];
    }
    return this.memory.add(this.cells, cell, nesting);
  }

  private fillPlaceholder(index: number, nesting: number, frame: number): number {
    const id = this.known.findByHash(index, nesting);
    if (!Number.isNaN(id)) return this.borrow(id);

    const identity = identityOf(this.table, index, nesting);
    this.lacking.add(identity);
    const copied = this.copiedCells.get(identity);
    if (!copied) return FOREIGN;
    const copy = CellTable.parse(copied);
    if (identityOf(copy, copy.root, VERBATIM) !== identity) throw notInOldState();
    using known = new KnownCells(copy);
    const builder = new DraftBuilder(copy, known, this.memory, this.copiedCells, this.cells);
    return builder.build(copy.root, VERBATIM, PLAIN, frame);
  }
}

export function notInOldState(): ShardkeepError {
  return new ShardkeepError(
    'BAD_UPDATE',
    'The new side of the Merkle update prunes a cell that the old side does not have. Get the block again.',
  );
}
