// Builds a database from the intact states of a damaged one. Only pages, markers and the watch list are taken over,
// and cells keep their ids. The reference counts, the regions and the code index are worked out afresh from the trees.

import { viewOf } from '../../cell/bytes';
import { MAX_LEVEL } from '../../cell/cell-view';
import { hashHex } from '../../cell/digest';
import { Batch, numberInKey } from '../../database/batch';
import { type Beginning, Database } from '../../database/database';
import type { Rows } from '../../database/rows';
import type { Overflow } from '../../input/source';
import { damage } from '../../support/errors';
import { CellReader } from '../cell-reader';
import { type CellStorePlace, EMPTY } from '../cell-store';
import { encodeIds } from '../layout/id-rows';
import { PAGES_PER_REGION, placeInRegion, SLOTS_PER_PAGE } from '../layout/ids';
import type { Marker } from '../layout/markers';
import { slotCount, withoutSlots } from '../layout/page';
import { isIndexed } from '../layout/record';
import { Region } from '../layout/region';
import { type CellSummary, CODE_INDEX, MARKERS, pageKey, PAGES, regionKey, WATCHED } from '../layout/tables';
import { Rehash } from '../read/rehash';
import type { Checker } from '../read/verify-snapshot';
import { Scratch } from '../scratch/scratch';
import { salvagedRows } from './survey';

export interface IntactCopy {
  from: CellStorePlace;
  toDir: string;
  markers: Map<string, Marker>;
  beginning: Omit<Beginning<CellSummary>, 'summary'>;
  journalSeq: number;
}

export async function copyIntactStates(
  checker: Checker,
  copy: IntactCopy,
  overflow: Overflow,
): Promise<void> {
  const { disk, memory, advance } = checker;
  const { from, toDir, markers, journalSeq } = copy;
  const summary = { ...EMPTY, journalSeq };
  await using target = await Database.open(disk, { ...from, dir: toDir }, { ...copy.beginning, summary });
  if (markers.size === 0) return;

  await using rows = await salvagedRows(disk, from);
  using scratch = new Scratch(overflow);
  const reader = new CellReader(rows, memory.pages, memory.drafts);
  const rehash = new Rehash(reader, scratch, advance);
  for (const [key, { root, hash }] of markers) {
    const [fault] = rehash.visit(root, hash);
    if (fault) throw damage(rows.subject, `the state ${key} changed during the repair (${fault})`);
  }

  const copier = new PageCopier(rows, reader, rehash, target);
  for await (const keys of rows.keyBatches(PAGES)) {
    for (const key of keys) await copier.copy(numberInKey(PAGES, key));
    advance(0);
  }
  await copier.endRegion();

  const batch = new Batch();
  for (const [key, row] of await rows.intactRows(WATCHED)) batch.put(key, row);
  for (const [key, marker] of markers) batch.putJson(MARKERS + key, { ...marker, lenders: [] });
  await target.commit(batch, target.summary);
}

/** Takes pages in order, and commits one region at a time. */
class PageCopier {
  private batch = new Batch();
  private region = new Region(0);
  private summary: CellSummary;

  constructor(
    private readonly rows: Rows,
    private readonly reader: CellReader,
    private readonly rehash: Rehash,
    private readonly target: Database<CellSummary>,
  ) {
    this.summary = { ...target.summary };
  }

  async copy(page: number): Promise<void> {
    const { reached } = this.rehash;
    const firstId = page * SLOTS_PER_PAGE;
    const liveIds = Array.from({ length: SLOTS_PER_PAGE }, (_, slot) => firstId + slot).filter((id) =>
      reached.has(id),
    );
    if (liveIds.length === 0) return;
    const number = Math.floor(page / PAGES_PER_REGION);
    if (number !== this.region.number) await this.endRegion(number);

    const content = this.rows.require(pageKey(page));
    const isAllLive = liveIds.length === slotCount(viewOf(content), 0);
    const parts = isAllLive ? [content] : withoutSlots(content, (slot) => !reached.has(firstId + slot))!;
    this.summary.pageBytes += this.batch.put(pageKey(page), ...parts).length;
    this.summary.nextPage = page + 1;
    for (const id of liveIds) this.count(id);
  }

  async endRegion(next = 0): Promise<void> {
    const { region, batch } = this;
    [this.region, this.batch] = [new Region(next), new Batch()];
    if (region.cells === 0) return;
    batch.put(regionKey(region.number), region.encode());
    await this.target.commit(batch, { ...this.summary });
  }

  private count(id: number): void {
    const { reader, region } = this;
    region.cells++;
    this.summary.liveCells++;
    const extraRefs = this.rehash.extraRefs.get(id);
    if (extraRefs > 0) region.counts.push(placeInRegion(id), extraRefs);
    if (isIndexed(reader.load(id))) {
      this.batch.put(CODE_INDEX + hashHex(reader.digests, reader.digest(id), MAX_LEVEL), encodeIds([id]));
    }
  }
}
