import { type CellTable } from '../../cell/cell-table';
import { PRUNED_BRANCH } from '../../cell/cell-view';
import { maskUpTo } from '../../cell/digest';
import { identityOf, identityOfDigest, nestingBelow, VERBATIM } from '../../cell/merkle-update';
import { ShardkeepError } from '../../support/errors';
import type { CellReader } from '../cell-reader';
import { IdMap } from '../id-map';
import { FOREIGN, HOLE } from '../layout/ids';
import { CellIds } from './cell-ids';

/** The cells of a table that a database already has, and their ids. */
export class KnownCells implements Disposable {
  private readonly ids: CellIds;
  private byHash: IdMap | undefined;

  /** `unusable` are cells that refer into partitions. Only the top of a state may refer to those. */
  constructor(
    private readonly table: CellTable,
    private readonly unusable: ReadonlySet<number> = new Set(),
    expected = 16,
  ) {
    this.ids = new CellIds(table.header.cellCount, expected);
  }

  /** NaN if it is not known. */
  get(index: number, nesting: number): number {
    return this.ids.get(4 * index + nesting);
  }

  set(index: number, nesting: number, id: number): void {
    this.ids.set(4 * index + nesting, id);
  }

  /**
   * Finds the cell of a placeholder that the old side shows in full, and not as the same pruned branch. NaN if there is
   * none.
   */
  findByHash(index: number, nesting: number): number {
    if (!this.byHash) {
      const byHash = (this.byHash = new IdMap());
      this.ids.forEachKey((key) =>
        byHash.set(hashWord(this.table.digests, this.table.digestAt[key >> 2]), key),
      );
    }
    const key = this.byHash.get(hashWord(this.table.digests, this.table.digestAt[index]));
    const isSame =
      !Number.isNaN(key) &&
      identityOf(this.table, key >> 2, key & 3) === identityOf(this.table, index, nesting);
    return isSame ? this.ids.get(key) : NaN;
  }

  /**
   * Walks the old side of an update beside the stored tree. Their root hashes are equal, so they have the same
   * shape, and no hash needs looking up or comparing. Returns the cells at which it leaves for a partition.
   */
  matchOldSide(reader: CellReader, oldRoot: number, storedRoot: number): number[] {
    const { table } = this;
    const partitionRoots: number[] = [];
    const hasUnusable = this.unusable.size > 0;
    const keys = [4 * oldRoot];
    const ids = [storedRoot];
    while (keys.length > 0) {
      const key = keys.pop()!;
      const id = ids.pop()!;
      if (id === FOREIGN) {
        partitionRoots.push(key >> 2);
        continue;
      }
      if (id === HOLE) continue;
      const isUsable = !hasUnusable || !this.unusable.has(id);
      if (isUsable && !this.ids.insert(key, id)) continue;

      const nesting = key & 3;
      const cell = table.load(key >> 2);
      if (nesting > 0 && reader.load(id).mask !== maskUpTo(cell.mask, nesting)) throw wrongLevel();
      if (cell.type === PRUNED_BRANCH || cell.refCount === 0) continue;
      const stored = reader.load(id);
      const childNesting = nestingBelow(cell, nesting);
      for (let i = 0; i < cell.refCount; i++) {
        keys.push(4 * (cell.refs[i] | 0) + childNesting);
        ids.push(stored.refs[i]);
      }
    }
    return partitionRoots;
  }

  /** With no update to go by: walks a stored tree down to the cells that the table's tree has too. */
  matchByContent(reader: CellReader, tableRoot: number, storedRoot: number): void {
    const indexByHash = this.indexByHash(tableRoot);
    const seen = new IdMap();
    for (const ids = [storedRoot]; ids.length > 0;) {
      const id = ids.pop()!;
      if (id === FOREIGN || !seen.insert(id, 1)) continue;
      const digestAt = reader.digest(id);
      const index = indexByHash.get(hashWord(reader.digests, digestAt));
      const isShared =
        !Number.isNaN(index) &&
        !this.unusable.has(id) &&
        identityOf(this.table, index, VERBATIM) === identityOfDigest(reader.digests, digestAt);
      if (isShared) {
        this.set(index, VERBATIM, id);
      } else {
        const stored = reader.load(id);
        ids.push(...stored.refs.subarray(0, stored.refCount));
      }
    }
  }

  [Symbol.dispose](): void {
    this.ids[Symbol.dispose]();
  }

  private indexByHash(root: number): IdMap {
    const { table } = this;
    const byHash = new IdMap();
    const seen = new Uint8Array(table.header.cellCount);
    for (const stack = [root]; stack.length > 0;) {
      const index = stack.pop()!;
      if (seen[index]) continue;
      seen[index] = 1;
      byHash.set(hashWord(table.digests, table.digestAt[index]), index);
      const cell = table.load(index);
      for (let i = 0; i < cell.refCount; i++) stack.push(cell.refs[i]);
    }
    return byHash;
  }
}

/** 48 bits of a hash: enough to find a candidate, which is then compared in full. */
function hashWord(digests: DataView, digestAt: number): number {
  return digests.getUint16(digestAt + 5) * 2 ** 32 + digests.getUint32(digestAt + 1);
}

function wrongLevel(): ShardkeepError {
  return new ShardkeepError(
    'BAD_UPDATE',
    'The old side of the Merkle update has a cell at the wrong level. Get the block again.',
  );
}
