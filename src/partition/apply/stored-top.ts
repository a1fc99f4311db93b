import { identityOfDigest } from '../../cell/merkle-update';
import { readTopCell, STATE_POSITION, type TopPosition } from '../../chain/partition-cut';
import type { CellReader } from '../cell-reader';
import { FOREIGN } from '../layout/ids';

export interface StoredTopCell {
  /** `FOREIGN` for the root of a partition. */
  id: number;
  parent: number;
  /** Which of the parent's references it is. */
  nth: number;
}

export function identityOfTopCell(reader: CellReader, { parent, nth }: StoredTopCell): string {
  const { digests, digestAt } = reader.loadWithDigests(parent);
  return identityOfDigest(digests, digestAt[nth]);
}

/** The cells of a partitioned state from below its root down to the partition roots. */
export function readStoredTop(
  reader: CellReader,
  root: number,
  splitDepth: number,
): Map<TopPosition, StoredTopCell> {
  const top = new Map<TopPosition, StoredTopCell>();
  const pending = [{ id: root, position: STATE_POSITION }];
  for (const { id, position } of pending) {
    const cell = reader.load(id);
    const found = readTopCell(cell, position, splitDepth);
    if ('partition' in found) continue;
    found.children.forEach((child, nth) => {
      if (child === undefined) return;
      top.set(child, { id: cell.refs[nth], parent: id, nth });
      if (cell.refs[nth] !== FOREIGN) pending.push({ id: cell.refs[nth], position: child });
    });
  }
  return top;
}
