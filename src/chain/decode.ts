// Turns the BOC of a block, an update or a state into a checked and hashed table. It runs in the workers.

import { CellTable, type TableMemory } from '../cell/cell-table';
import { readMerkleUpdate } from '../cell/merkle-update';
import { ShardkeepError } from '../support/errors';
import { type BlockHeader, readBlockHeader } from './block-header';
import { formatBlockId, samePosition } from './block-id';
import { expectState } from './content-kind';
import { fileHashOf } from './file-hash';
import { type Transition, transitionOfState, transitionOfUpdate } from './transition';

export type TableKind = 'block' | 'update' | 'state';

export interface Decoded extends Transition {
  /** For a block. */
  header?: BlockHeader;
  rootHash: string;
  fileHash?: string;
}

/** Checks and hashes a whole table, as worker 0 of `workers`. It does whatever the other workers have not done. */
export function decodeTable(memory: TableMemory, kind: TableKind, workers: number): Decoded {
  const table = new CellTable(memory);
  table.checkCrc();
  table.findCells();
  if (kind === 'state') expectState(table, table.header.roots);
  const header = kind === 'block' ? readBlockHeader(table, table.header.roots) : undefined;
  const fileHash = header && fileHashOf(table.boc, header.isTycho);
  table.hashCells(0, workers);

  const transition =
    kind === 'state'
      ? transitionOfState(table)
      : transitionOfUpdate(table, header?.update ?? readMerkleUpdate(table, table.root));
  if (header && !samePosition(header.id, transition.state.id)) {
    throw new ShardkeepError(
      'BAD_UPDATE',
      `Block ${formatBlockId(header.id)} leads to a state that says it is ${formatBlockId(transition.state.id)}. Get the block again.`,
    );
  }
  return { header, rootHash: table.hashOf(table.root), fileHash, ...transition };
}

/** Helps a `decodeTable` on another thread to hash. Errors here can be ignored, because that call meets them too. */
export function helpDecode(memory: TableMemory, worker: number, workers: number): void {
  const table = new CellTable(memory);
  table.findCells();
  table.hashCells(worker, workers);
}
