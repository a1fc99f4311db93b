import { merkleCell, type PlainCell, prunedBranch } from './plain-cell';

export interface UpdateStyle {
  /** Cells with this serial or a later one were made for the new state. */
  firstNewSerial: number;
  /** Whether the old side shows a reused cell unpruned, as it does when a transaction has read it. */
  reveals(): boolean;
  /** Whether to prune inside the Merkle cells that accounts hold. `@ton/core` cannot parse that. */
  prunesNested: boolean;
}

/** Makes a Merkle update as a collator does: the new side prunes each reused cell that the old side shows. */
export function makeUpdate(oldRoot: PlainCell, newRoot: PlainCell, style: UpdateStyle): PlainCell {
  const deepestNesting = style.prunesNested ? 2 : 0;
  const reused = new Set<string>();
  const onOldSide = new Set<string>();

  const noteReused = memoized((cell, nesting): void => {
    if (nesting > deepestNesting) return;
    if (cell.serial < style.firstNewSerial) reused.add(cell.hash);
    else for (const ref of cell.refs) noteReused(ref, nestingBelow(cell, nesting));
  });

  /** Undefined if nothing at or below the cell is reused. */
  const oldSide = memoized((cell, nesting): PlainCell | undefined => {
    if (nesting > deepestNesting) return undefined;
    const isReused = reused.has(cell.hash);
    if (isReused) onOldSide.add(cell.hash);
    if (isReused && !style.reveals()) return prunedBranch(cell, nesting);
    const inner = nestingBelow(cell, nesting);
    const refs = cell.refs.map((ref) => (isReused ? undefined : oldSide(ref, inner)));
    if (!isReused && refs.every((ref) => !ref)) return undefined;
    return cell.withRefs(
      refs.map(
        (ref, nth) => ref ?? (inner > deepestNesting ? cell.refs[nth] : prunedBranch(cell.refs[nth], inner)),
      ),
    );
  });

  const newSide = memoized((cell, nesting): PlainCell => {
    if (nesting > deepestNesting) return cell;
    if (onOldSide.has(cell.hash)) return prunedBranch(cell, nesting);
    return cell.refs.length === 0
      ? cell
      : cell.withRefs(cell.refs.map((ref) => newSide(ref, nestingBelow(cell, nesting))));
  });

  noteReused(newRoot, 0);
  const old = oldSide(oldRoot, 0) ?? prunedBranch(oldRoot, 0);
  return merkleCell(old, newSide(newRoot, 0));
}

function nestingBelow(cell: PlainCell, nesting: number): number {
  return cell.isMerkle ? nesting + 1 : nesting;
}

/** Visits each cell once at each nesting, because a few shared cells can make too many paths to walk. */
function memoized<T>(
  visit: (cell: PlainCell, nesting: number) => T,
): (cell: PlainCell, nesting: number) => T {
  const results: Map<PlainCell, T>[] = [];
  return (cell, nesting) => {
    const known = (results[nesting] ??= new Map());
    if (!known.has(cell)) known.set(cell, visit(cell, nesting));
    return known.get(cell)!;
  };
}
