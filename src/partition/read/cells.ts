// Outside its worker, a cell is named by its state and its path: one digit for each reference taken from the
// root of the database's tree. A path cannot outlive its cell, or come to mean another one.

import { bufferOf } from '../../cell/bytes';
import { dataBytes, EXOTIC_BIT, MAX_LEVEL } from '../../cell/cell-view';
import { entryAt, HASH_BYTES, hashHex } from '../../cell/digest';
import { BitReader } from '../../cell/slice';
import { ShardkeepError } from '../../support/errors';
import type { CellReader } from '../cell-reader';
import { FOREIGN } from '../layout/ids';

export interface CellRow {
  isExotic: boolean;
  bitLength: number;
  data: Uint8Array;
  refs: { hash: string; depth: number }[];
}

/** The path leaves the main database here, and goes on from a partition's root. */
export interface Detour {
  rootHash: string;
  path: string;
}

export function followPath(reader: CellReader, root: number, path: string): number | Detour {
  let id = root;
  for (let step = 0; step < path.length; step++) {
    const cell = reader.load(id);
    const nth = Number(path[step]);
    if (!(nth < cell.refCount)) throw new ShardkeepError('BAD_ARGUMENT', `No cell has the path ${path}.`);
    id = cell.refs[nth];
    if (id === FOREIGN) {
      return { rootHash: hashHex(cell.digests, cell.digestAt[nth], 0), path: path.slice(step + 1) };
    }
  }
  return id;
}

const bits = new BitReader('cell');

export function readCell(reader: CellReader, id: number): CellRow {
  const cell = reader.loadWithDigests(id);
  return {
    isExotic: (cell.d1 & EXOTIC_BIT) !== 0,
    bitLength: bits.start(cell).remaining,
    data: Uint8Array.from(bufferOf(cell.view, cell.dataAt, dataBytes(cell.d2))),
    refs: Array.from(cell.digestAt.subarray(0, cell.refCount), (at) => ({
      hash: hashHex(cell.digests, at, MAX_LEVEL),
      depth: cell.digests.getUint16(entryAt(cell.digests, at, MAX_LEVEL) + HASH_BYTES),
    })),
  };
}
