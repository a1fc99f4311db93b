import { type CellView, dataBytes } from '../../cell/cell-view';
import { pageOf, regionOf, SLOTS_PER_PAGE } from '../layout/ids';
import { PageBuilder } from '../layout/page';
import { pageKey } from '../layout/tables';
import type { Transaction } from './transaction';

/**
 * Cells go to pages by their weight, the bytes of new cells at and below them. A light subtree lies whole in
 * one page, and the forks above it lie with other forks, so a path from the root crosses few pages.
 */
const TIER_WEIGHTS: readonly number[] = [1500, 60_000, Infinity];

/** A cell's own part of the weight. */
export function weightOf(cell: CellView): number {
  return weightOfData(cell.d2);
}

export function weightOfData(d2: number): number {
  return 8 + dataBytes(d2);
}

/** Packs new cells into pages. Children come before their parents. */
export class PageWriter {
  cellsWritten = 0;
  private readonly tiers: (PageBuilder | undefined)[] = [];

  /** The next block reads what the last one wrote, but the pages of an import would only flood the cache. */
  constructor(
    private readonly transaction: Transaction,
    private readonly caching: 'cache' | 'bypass',
  ) {}

  /** `cell` has its children's ids and digests. Returns its own id. */
  add(cell: CellView, weight: number, indexed: boolean): number {
    let tier = 0;
    while (weight > TIER_WEIGHTS[tier]) tier++;
    const builder = (this.tiers[tier] ??= new PageBuilder());
    if (builder.slots === 0) builder.firstId = this.transaction.summary.nextPage++ * SLOTS_PER_PAGE;
    const id = builder.add(cell, indexed);
    if (builder.isFull) this.close(builder);
    return id;
  }

  finish(): void {
    for (const builder of this.tiers) if (builder && builder.slots > 0) this.close(builder);
  }

  private close(builder: PageBuilder): void {
    const { transaction } = this;
    const { firstId, slots } = builder;
    const content = transaction.batch.put(pageKey(pageOf(firstId)), ...builder.take());
    transaction.region(regionOf(firstId)).cells += slots;
    transaction.summary.liveCells += slots;
    transaction.summary.pageBytes += content.length;
    this.cellsWritten += slots;
    // A commit that failed may have cached another page under this number.
    if (this.caching === 'bypass') transaction.store.reader.forget(pageOf(firstId));
    else transaction.store.reader.remember(pageOf(firstId), content);
  }
}
