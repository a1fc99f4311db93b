// What a file holds, judged from its first cells. Nothing is hashed and little is unpacked, so that a set of files
// of many gigabytes is known to be complete before the work on it starts.

import { loadBocCell, MAX_BOC_CELL_BYTES, skipBocCell } from '../cell/boc-cell';
import { readAt } from '../cell/boc-file';
import { type BocHeader, MAX_HEADER_BYTES, readBocHeader, truncated } from '../cell/boc-header';
import { viewOf } from '../cell/bytes';
import { CellView, MERKLE_PROOF } from '../cell/cell-view';
import { type LooseCell, looseCell, viewOfLoose } from '../cell/loose-cell';
import type { BlockId } from '../chain/block-id';
import { isPartRoot, prefixOfNode } from '../chain/split-state';
import { readStateHeader } from '../chain/state-header';
import type { Pause } from '../support/control';
import { hasCode } from '../support/errors';
import { KIB, LIMITS } from '../support/limits';
import { openSource, type Overflow, type Source } from './source';
import { binaryKind, unwrappedChunks } from './unwrap';

export interface BocSize {
  cells: number;
  /** Once it is unpacked. */
  bytes: number;
  /** The part of `bytes` that is cells, and not an index. */
  cellBytes: number;
  /** Whether it has to be unpacked into scratch space. */
  isWrapped: boolean;
}

type Content =
  | { kind: 'state'; id: BlockId }
  /** A Merkle proof of a state. Only a closer look tells a split state's header from other proofs. */
  | { kind: 'header'; id: BlockId }
  /** `node` is the data of its dictionary's root, in hex: the prefix and the totals. */
  | { kind: 'part'; prefix: string; node: string };

export type Glance = Content & BocSize;

/** Reads from a stream, so no call may ask for a position before that of the last one. */
type Read = (position: number, length: number) => Promise<Buffer>;

const SCAN_BYTES = 64 * KIB;

/** Undefined for any other BOC or archive. */
export async function glance(source: Source, overflow: Overflow, pause: Pause): Promise<Glance | undefined> {
  using file = openSource(source);
  const isWrapped = binaryKind(readAt(file, 0, 4)) !== 'boc';
  const chunks = unwrappedChunks(source, overflow, pause);
  try {
    const read: Read = isWrapped ? forwardReader(chunks) : async (at, length) => readAt(file, at, length);
    const start = await read(0, MAX_HEADER_BYTES);
    if (binaryKind(start) !== 'boc') return undefined;
    const header = readBocHeader(viewOf(start), isWrapped ? undefined : file.size, LIMITS.stateCells);
    const content = header.roots.length === 1 && contentOf(...(await rootAndFirstChild(header, read, pause)));
    const { cellCount, cellsAt, cellsEnd, fileBytes } = header;
    if (!content) return undefined;
    return { ...content, cells: cellCount, bytes: fileBytes, cellBytes: cellsEnd - cellsAt, isWrapped };
  } finally {
    await chunks.return();
  }
}

function contentOf(root: LooseCell<number>, child?: LooseCell<number>): Content | undefined {
  if (root.refs.length === 0) return undefined;
  try {
    if (child && isPartRoot(root)) {
      return { kind: 'part', prefix: prefixOfNode(child, ''), node: Buffer.from(child.data).toString('hex') };
    }
    const { id } = readStateHeader({ load: () => viewOfLoose(child ?? root) }, 0);
    return { kind: child ? 'header' : 'state', id };
  } catch (error) {
    if (hasCode(error, 'BAD_LAYOUT', 'PARTIAL_STATE')) return undefined;
    throw error;
  }
}

/** A whole state is known by its root alone, and its first child may lie at the far end of the file. */
function needsChild(root: LooseCell<number>): boolean {
  return root.refs.length > 0 && (viewOfLoose(root).type === MERKLE_PROOF || isPartRoot(root));
}

/** Serialisers put these near the start of a file, although the format does not require it. */
async function rootAndFirstChild(
  header: BocHeader,
  read: Read,
  pause: Pause,
): Promise<[root: LooseCell<number>, child?: LooseCell<number>]> {
  const cell = new CellView();
  let root: LooseCell<number> | undefined;
  for (let index = 0, position = header.cellsAt; ; await pause(0)) {
    const length = Math.min(SCAN_BYTES, header.cellsEnd - position);
    const view = viewOf(await read(position, length));
    if (view.byteLength < length) throw truncated(position + view.byteLength, header.fileBytes);
    const safeEnd = length < SCAN_BYTES ? Infinity : length - MAX_BOC_CELL_BYTES;
    let at = 0;
    for (; at <= safeEnd; index++) {
      const end = skipBocCell(view, at, length, header.refBytes);
      if (index === (root ? root.refs[0] : header.roots[0])) {
        loadBocCell(view, at, index, header, cell);
        const found = { ...looseCell(cell), refs: [...cell.refs.subarray(0, cell.refCount)] };
        if (root) return [root, found];
        if (!needsChild(found)) return [found];
        root = found;
      }
      at = end;
    }
    position += at;
  }
}

function forwardReader(chunks: AsyncIterator<Uint8Array>): Read {
  let held = Buffer.alloc(0);
  let heldEnd = 0;
  return async (position, length) => {
    const fromPosition = (): Buffer => held.subarray(Math.max(0, held.length - (heldEnd - position)));
    while (heldEnd < position + length) {
      const next = await chunks.next();
      if (next.done) break;
      held = Buffer.concat([fromPosition(), next.value]);
      heldEnd += next.value.length;
    }
    return fromPosition().subarray(0, length);
  };
}
