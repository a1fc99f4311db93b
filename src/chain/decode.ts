import { CellTable, type TableMemory } from '../cell/cell-table';
import { readMerkleUpdate } from '../cell/merkle-update';
import { ShardkeepError } from '../errors';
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

/**
 * Checks and hashes a whole table, as one of several threads. The first lane also checks the CRC and the last
 * one hashes the file; the others make up for that by hashing more cells.
 */
export function decodeTable(memory: TableMemory, kind: TableKind, lane: number, lanes: number): Decoded {
  const table = new CellTable(memory);
  if (lane === 0) table.checkCrc();
  table.findCells();
  if (kind === 'state') expectState(table, table.header.roots);
  const header = kind === 'block' ? readBlockHeader(table, table.header.roots) : undefined;
  const fileHash = header && lane === lanes - 1 ? fileHashOf([table.boc], header.isTycho) : undefined;
  table.hashCells(lane, lanes);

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
  return { ...transition, header, rootHash: table.hashOf(table.root), fileHash };
}
