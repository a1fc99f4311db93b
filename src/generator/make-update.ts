import { merkleCell, type PlainCell, prunedBranch } from './plain-cell';

export interface UpdateStyle {
  /** Cells with this serial or a later one were made for the new state. */
  firstNewSerial: number;
  /** Whether the old side shows a reused cell unpruned, as it does when a transaction has read it. */
  reveals(): boolean;
  /** Whether to prune inside the Merkle cells that accounts hold. `@ton/core` cannot parse that. */
  prunesNested: boolean;
}

/** As a collator does it: the new side prunes what the walk over the changed part of the old tree came by. */
export function makeUpdate(oldRoot: PlainCell, newRoot: PlainCell, style: UpdateStyle): PlainCell {
  const deepestNesting = style.prunesNested ? 2 : 0;
  const reused = new Set<string>();
  const found = new Set<string>();

  const noteReused = once((cell, nesting): void => {
    if (nesting > deepestNesting) return;
    if (cell.serial < style.firstNewSerial) reused.add(cell.hash);
    else for (const ref of cell.refs) noteReused(ref, below(cell, nesting));
  });

  /** Undefined if nothing at or below the cell is reused. */
  const oldSide = once((cell, nesting): PlainCell | undefined => {
    if (nesting > deepestNesting) return undefined;
    const isReused = reused.has(cell.hash);
    if (isReused) found.add(cell.hash);
    if (isReused && !style.reveals()) return prunedBranch(cell, nesting);
    const inner = below(cell, nesting);
    const refs = cell.refs.map((ref) => (isReused ? undefined : oldSide(ref, inner)));
    if (!isReused && refs.every((ref) => !ref)) return undefined;
    return cell.withRefs(
      refs.map(
        (ref, nth) => ref ?? (inner > deepestNesting ? cell.refs[nth] : prunedBranch(cell.refs[nth], inner)),
      ),
    );
  });

  const newSide = once((cell, nesting): PlainCell => {
    if (nesting > deepestNesting) return cell;
    if (found.has(cell.hash)) return prunedBranch(cell, nesting);
    return cell.refs.length === 0
      ? cell
      : cell.withRefs(cell.refs.map((ref) => newSide(ref, below(cell, nesting))));
  });

  noteReused(newRoot, 0);
  const old = oldSide(oldRoot, 0) ?? prunedBranch(oldRoot, 0);
  return merkleCell(old, newSide(newRoot, 0));
}

function below(cell: PlainCell, nesting: number): number {
  return cell.isMerkle ? nesting + 1 : nesting;
}

/** A small DAG can have too many paths to walk. */
function once<T>(visit: (cell: PlainCell, nesting: number) => T): (cell: PlainCell, nesting: number) => T {
  const results: Map<PlainCell, T>[] = [];
  return (cell, nesting) => {
    const known = (results[nesting] ??= new Map());
    if (!known.has(cell)) known.set(cell, visit(cell, nesting));
    return known.get(cell)!;
  };
}
