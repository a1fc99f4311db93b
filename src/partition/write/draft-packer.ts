import { CellView, MAX_LEVEL, MAX_REFS } from '../../cell/cell-view';
import { hashHex } from '../../cell/digest';
import { IdMap } from '../id-map';
import { encodeIds, firstId } from '../layout/id-rows';
import { HOLE } from '../layout/ids';
import { isIndexed } from '../layout/record';
import { CODE_INDEX } from '../layout/tables';
import { childStack } from '../walk-stacks';
import { PageWriter, weightOf } from './page-writer';
import type { Transaction } from './transaction';

/** In place of a stored id, for a cell inside code that the index had already. */
const NEVER_LENT = 0;

/** What the earlier states of one batch have written. A later one borrows it from the state just before it. */
export class PackedCells implements Disposable {
  /** By the id of a draft's cell. */
  readonly storedIds = new IdMap();
  /** By the key of the code index, whose new rows cannot be read yet. */
  readonly codeIds = new Map<string, number>();
  /** False once a stored state may lack a cell that its draft has, so that it cannot be the next one's lender. */
  canLend = true;

  [Symbol.dispose](): void {
    this.storedIds.clear();
  }
}

/** Writes the cells that one draft reaches into pages. */
export class DraftPacker {
  /** References into stored states. They are counted only when one of the two states is released. */
  readonly loans: number[] = [];
  readonly pages: PageWriter;
  /** The weight of the subtree that was packed last. */
  private weight = 0;
  private readonly sharedIds = new IdMap();
  /** Pairs of a draft's id and a stored one, which only the states after this one may borrow. */
  private readonly packed: number[] = [];
  private readonly cell = new CellView();

  constructor(
    private readonly transaction: Transaction,
    private readonly earlier: PackedCells,
    private readonly hasFollower: boolean,
  ) {
    this.pages = new PageWriter(transaction, 'cache');
  }

  packRoot(root: number): number {
    const id = this.pack(root, 0);
    this.pages.finish();
    const { packed, earlier } = this;
    for (let at = 0; at < packed.length; at += 2) earlier.storedIds.insert(packed[at], packed[at + 1]);
    return id;
  }

  /** Returns the stored id for one reference to a cell. */
  private pack(id: number, frame: number): number {
    this.weight = 0;
    const lent = id >= 0 ? id : this.earlier.storedIds.get(id);
    if (lent > HOLE) this.loans.push(lent);
    if (lent > HOLE || id >= 0) return lent;
    if (!this.transaction.store.drafts.memory.isShared(id)) return this.packNew(id, frame);
    let storedId = this.sharedIds.get(id);
    if (Number.isNaN(storedId)) this.sharedIds.set(id, (storedId = this.packNew(id, frame)));
    else this.transaction.addReference(storedId);
    return storedId;
  }

  private packNew(id: number, frame: number): number {
    const { cell } = this;
    const { memory } = this.transaction.store.drafts;
    memory.load(id, cell);
    const storedId = isIndexed(cell) ? this.packCode(id, frame) : this.packLoaded(id, frame, false);
    if (this.hasFollower) this.packed.push(id, storedId);
    return storedId;
  }

  private packLoaded(id: number, frame: number, indexed: boolean): number {
    const { cell } = this;
    const { refCount } = cell;
    let weight = weightOf(cell);
    if (refCount > 0) {
      for (let i = 0; i < refCount; i++) childStack[frame + i] = cell.refs[i];
      for (let at = frame; at < frame + refCount; at++) {
        childStack[at] = this.pack(childStack[at], frame + MAX_REFS);
        weight += this.weight;
      }
      this.transaction.store.drafts.memory.load(id, cell);
      for (let i = 0; i < refCount; i++) cell.refs[i] = childStack[frame + i];
    }
    this.weight = weight;
    return this.pages.add(cell, weight, indexed);
  }

  /** The index may point outside the lenders, so a hit is counted at once. */
  private packCode(id: number, frame: number): number {
    const { transaction } = this;
    const { reader, database } = transaction.store;
    const key = CODE_INDEX + hashHex(reader.digests, reader.digest(id), MAX_LEVEL);
    let storedId = this.earlier.codeIds.get(key) ?? firstId(database.get(key));
    if (storedId === undefined) {
      storedId = this.packLoaded(id, frame, true);
      transaction.batch.put(key, encodeIds([storedId]));
    } else {
      transaction.addReference(storedId);
      if (this.hasFollower) this.passOverChildren(id);
    }
    this.earlier.codeIds.set(key, storedId);
    return storedId;
  }

  /** The stored state has the index's copy of this code, and so none of the draft's own cells under it. */
  private passOverChildren(code: number): void {
    const { cell, earlier } = this;
    for (const pending = [code]; pending.length > 0;) {
      this.transaction.store.drafts.memory.load(pending.pop()!, cell);
      for (const child of cell.refs.subarray(0, cell.refCount)) {
        if (child < 0 && earlier.storedIds.insert(child, NEVER_LENT)) pending.push(child);
        else if (child >= 0 || earlier.storedIds.get(child) !== NEVER_LENT) earlier.canLend = false;
      }
    }
  }
}
