import { Batch } from '../../database/batch';
import type { CellStore } from '../cell-store';
import { IdMap } from '../id-map';
import { IDS_PER_REGION, PAGES_PER_REGION, placeInRegion, regionOf } from '../layout/ids';
import type { Marker } from '../layout/markers';
import { encodeWords, Region } from '../layout/region';
import { type CellSummary, copyOfSummary, deadListKey, MARKERS, regionKey } from '../layout/tables';

const DEAD_CELLS_WORTH_A_ROW = 256;

/** Changes to one database that land together. Until then they are only here, so an error leaves no trace. */
export class Transaction {
  batch = new Batch();
  readonly summary: CellSummary;
  private readonly regions = new Map<number, Region>();
  /** References beyond the first: the changes made here, plus the stored counts of the regions read. */
  private readonly extraRefs = new IdMap();
  private readonly markers = new Map<string, Marker | undefined>();

  constructor(
    readonly store: CellStore,
    journalSeq: number,
  ) {
    this.summary = copyOfSummary(store.database.summary, journalSeq);
  }

  region(number: number): Region {
    return this.regions.get(number) ?? this.readRegion(number);
  }

  addReference(id: number): void {
    this.extraRefs.add(id, 1);
  }

  /** Returns true if that was the last reference. The cell is then dead. */
  dropReference(id: number): boolean {
    if (this.extraRefs.takeOne(id)) return false;
    let region = this.regions.get(regionOf(id));
    if (!region) {
      region = this.readRegion(regionOf(id));
      if (this.extraRefs.takeOne(id)) return false;
    }
    region.recentlyDead.push(placeInRegion(id));
    region.deadCells++;
    this.summary.liveCells--;
    return true;
  }

  /** Of the regions read so far. */
  regionsWhere(test: (region: Region) => boolean): number[] {
    return [...this.regions.values()].filter(test).map(({ number }) => number);
  }

  marker(key: string): Marker | undefined {
    return this.markers.has(key) ? this.markers.get(key) : this.store.markers.get(key);
  }

  setMarker(key: string, marker: Marker | undefined): void {
    this.markers.set(key, marker);
  }

  async commit(): Promise<void> {
    this.writeRegions();
    this.extraRefs.clear();
    for (const [key, marker] of this.markers) {
      if (marker) this.batch.putJson(MARKERS + key, marker);
      else this.batch.delete(MARKERS + key);
    }
    await this.store.database.commit(this.batch, this.summary);
    this.store.database.discard(this.batch.largeSlabs.splice(0));
    for (const [key, marker] of this.markers) this.store.markers.remember(key, marker);
  }

  private readRegion(number: number): Region {
    const { database } = this.store;
    // Only the region that new pages go to, and later ones, can be without a row.
    const mayBeNew = number >= Math.floor(database.summary.nextPage / PAGES_PER_REGION);
    const region = new Region(
      number,
      mayBeNew ? database.get(regionKey(number)) : database.require(regionKey(number)),
    );
    const counts = region.counts.splice(0);
    for (let i = 0; i < counts.length; i += 2) {
      this.extraRefs.add(number * IDS_PER_REGION + counts[i], counts[i + 1]);
    }
    this.regions.set(number, region);
    return region;
  }

  private writeRegions(): void {
    const counted = new Set<number>();
    this.extraRefs.forEach((id, extra) => extra > 0 && counted.add(regionOf(id)));
    for (const number of counted) this.region(number);
    this.extraRefs.forEach(
      (id, extra) => extra > 0 && this.region(regionOf(id)).counts.push(placeInRegion(id), extra),
    );

    for (const region of this.regions.values()) {
      if (region.recentlyDead.length >= DEAD_CELLS_WORTH_A_ROW) {
        this.batch.put(
          deadListKey(region.number, region.deadListRows++),
          encodeWords(region.recentlyDead.splice(0)),
        );
      }
      if (region.cells > 0) this.batch.put(regionKey(region.number), region.encode());
      else this.batch.delete(regionKey(region.number));
    }
  }
}
