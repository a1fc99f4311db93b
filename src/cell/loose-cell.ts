// The top of a split state is taken apart and put together again, so its few cells are plain objects, which can be
// edited and can cross threads. A reference is another such cell, or a link to a tree that lies elsewhere.

import { checkLimit, LIMITS } from '../support/limits';
import { allocateView, bufferOf, copyBytes, viewOf } from './bytes';
import {
  type CellSource,
  CellView,
  dataBytes,
  EXOTIC_BIT,
  isMerkleType,
  MASK_SHIFT,
  MAX_REFS,
  MERKLE_PROOF,
  PRUNED_BRANCH,
} from './cell-view';
import { ENTRY_BYTES, hashCell, MAX_DIGEST_BYTES, type RootDigest, rootDigestAt } from './digest';

export interface LooseCell<Link = never> {
  isExotic: boolean;
  d2: number;
  data: Uint8Array;
  refs: LooseRef<Link>[];
}

export type LooseRef<Link> = LooseCell<Link> | Link;

export function isLoose<Link extends object>(ref: LooseRef<Link>): ref is LooseCell<Link> {
  return 'data' in ref;
}

export function isPruned({ isExotic, data }: LooseCell<unknown>): boolean {
  return isExotic && data[0] === PRUNED_BRANCH;
}

/** A copy of one cell, without its references. */
export function looseCell(cell: CellView): LooseCell {
  const data = Uint8Array.from(bufferOf(cell.view, cell.dataAt, dataBytes(cell.d2)));
  return { isExotic: (cell.d1 & EXOTIC_BIT) !== 0, d2: cell.d2, data, refs: [] };
}

/** Copies small trees. The limits are far above any real top, and stop a file that has countless paths. */
export class LooseCopier {
  private cells = 0;

  constructor(private readonly source: CellSource) {}

  copy(index: number, depth = 0): LooseCell {
    checkLimit('The number of cells above the parts', ++this.cells, LIMITS.topCells);
    checkLimit('The depth of the cells above the parts', depth, LIMITS.topDepth);
    const cell = this.source.load(index);
    const copy = looseCell(cell);
    copy.refs = Array.from(cell.refs.slice(0, cell.refCount), (ref) => this.copy(ref, depth + 1));
    return copy;
  }
}

/** A cursor for readers of bits. It has no children and no level. */
export function viewOfLoose({ isExotic, d2, data, refs }: LooseCell<unknown>): CellView {
  const cell = new CellView();
  cell.d1 = refs.length | (isExotic ? EXOTIC_BIT : 0);
  cell.d2 = d2;
  cell.view = viewOf(data);
  return cell;
}

export function linksOf<Link extends object>(ref: LooseRef<Link>): Link[] {
  return isLoose(ref) ? ref.refs.flatMap(linksOf) : [ref];
}

export function mapLinks<From extends object, To>(
  cell: LooseCell<From>,
  map: (link: From) => To,
): LooseCell<To> {
  return { ...cell, refs: cell.refs.map((ref) => (isLoose(ref) ? mapLinks(ref, map) : map(ref))) };
}

/** Stands for a tree of level 0 inside a Merkle proof. */
export function prunedBranch(tree: RootDigest): LooseCell {
  return exotic([PRUNED_BRANCH, 1], tree, []);
}

export function merkleProof<Link extends RootDigest>(content: LooseCell<Link>): LooseCell<Link> {
  return exotic([MERKLE_PROOF], digestOf(content), [content]);
}

function exotic<Link>(start: number[], { hash, depth }: RootDigest, refs: LooseRef<Link>[]): LooseCell<Link> {
  const data = Uint8Array.from([...start, ...Buffer.from(hash, 'hex'), depth >> 8, depth & 0xff]);
  return { isExotic: true, d2: 2 * data.length, data, refs };
}

/** Takes the cells and links of a tree, children first, and gives each the number that its parent refers to. */
export interface LooseSink<Link> {
  cell(cell: CellView): number;
  link(link: Link): number;
}

/** The hash and depth at level 0, which are those of the tree before anything was pruned. */
export function digestOf(ref: LooseRef<RootDigest>): RootDigest {
  return writeLoose(ref, { cell: () => 0, link: () => 0 }).digest;
}

export function writeLoose<Link extends RootDigest>(
  root: LooseRef<Link>,
  sink: LooseSink<Link>,
): { number: number; digest: RootDigest } {
  function write(ref: LooseRef<Link>, out: DataView, outAt: number): number {
    if (!isLoose(ref)) {
      copyBytes(viewOf(prunedBranch(ref).data), 2, out, outAt + 1, ENTRY_BYTES);
      return sink.link(ref);
    }
    const cell = viewOfLoose(ref);
    cell.digests = allocateView(MAX_REFS * MAX_DIGEST_BYTES);
    let mask = isPruned(ref) ? ref.data[1] : 0;
    ref.refs.forEach((child, nth) => {
      cell.digestAt[nth] = nth * MAX_DIGEST_BYTES;
      cell.refs[nth] = write(child, cell.digests, cell.digestAt[nth]);
      mask |= cell.digests.getUint8(cell.digestAt[nth]);
    });
    cell.d1 |= (isMerkleType(cell.type) ? mask >> 1 : mask) << MASK_SHIFT;
    hashCell(cell, out, outAt);
    return sink.cell(cell);
  }

  const digests = allocateView(MAX_DIGEST_BYTES);
  return { number: write(root, digests, 0), digest: rootDigestAt(digests, 0) };
}
