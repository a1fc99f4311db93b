import { viewOf } from '../../cell/bytes';
import { numberInKey } from '../../database/batch';
import type { Overflow } from '../../input/source';
import { isInterruption, messageOf } from '../../support/errors';
import type { CellStore } from '../cell-store';
import { firstId, forEachId } from '../layout/id-rows';
import { describeId, IDS_PER_REGION, SLOTS_PER_PAGE } from '../layout/ids';
import { type Marker, parseMarker } from '../layout/markers';
import { EMPTY_SLOT, recordAt, slotCount } from '../layout/page';
import { Region } from '../layout/region';
import { BORROWERS, CODE_INDEX, DEAD_LISTS, LOANS, MARKERS, PAGES, REGIONS, WATCHED } from '../layout/tables';
import { Scratch } from '../scratch/scratch';
import { ScratchMap } from '../scratch/scratch-map';
import { ScratchSet } from '../scratch/scratch-set';
import { borrowersOf } from '../write/borrowers';
import { type Advance, Rehash } from './rehash';

export interface DatabaseReport {
  /** Cells that a marker reaches. */
  cells: number;
  /** Cells that count as live, though nothing reaches them. */
  leakedCells: number;
  /** Each fault, and the keys of the states that cannot be read because of it. */
  faults: Map<string, string[]>;
  markers: Map<string, Marker>;
  /** Rows other than the head. */
  rows: number;
}

/**
 * Checks a whole database as it is on disk. Nothing may write to `store` meanwhile.
 * `overflow` bounds what the check remembers of the cells and their counts.
 */
export async function verifyDatabase(
  store: CellStore,
  overflow: Overflow,
  advance: Advance = () => {},
): Promise<DatabaseReport> {
  store.reader.forgetAll();
  using scratch = new Scratch(overflow);
  return await new Verification(store, scratch, advance).run();
}

class Verification {
  private readonly report: DatabaseReport = {
    cells: 0,
    leakedCells: 0,
    faults: new Map(),
    markers: new Map(),
    rows: 0,
  };
  private readonly rehash: Rehash;
  /** For each cell, how many references beyond the first its stored count and the loans record. */
  private readonly recorded: ScratchMap;
  private readonly dead: ScratchSet;

  constructor(
    private readonly store: CellStore,
    scratch: Scratch,
    private readonly advance: Advance,
  ) {
    this.rehash = new Rehash(store.reader, scratch, advance);
    this.recorded = new ScratchMap(scratch);
    this.dead = new ScratchSet(scratch);
  }

  async run(): Promise<DatabaseReport> {
    const { report, rehash } = this;
    const { database } = this.store;
    await this.eachRow(MARKERS, (key, row) => this.checkState(key.slice(MARKERS.length), parseMarker(row)));
    for (const id of database.summary.releasing) {
      for (const fault of rehash.visit(id, undefined)) this.note(fault);
    }
    report.cells = rehash.reachedCount;

    await this.eachRow(REGIONS, (key, row) => this.readRegion(new Region(numberInKey(REGIONS, key), row)));
    for (const table of [DEAD_LISTS, WATCHED]) await this.eachRow(table, () => {});
    for (const [key, { lenders }] of report.markers) {
      if (lenders.length > 0) this.attempt(() => this.readLoans(key));
    }
    await this.eachRow(LOANS, (key) => {
      const marker = report.markers.get(key.slice(LOANS.length));
      if (!marker?.lenders.length && report.faults.size === 0) this.note(`row ${key} belongs to no state`);
    });
    await this.eachRow(BORROWERS, (key) => {
      if (!report.markers.has(key.slice(BORROWERS.length)) && report.faults.size === 0) {
        this.note(`row ${key} belongs to no state`);
      }
    });
    // Behind a row that cannot be read, every cell would look leaked and every count wrong.
    const canRecount = report.faults.size === 0;
    await this.eachRow(
      PAGES,
      (key, row) => canRecount && this.checkPage(numberInKey(PAGES, key), viewOf(row)),
    );
    await this.eachRow(CODE_INDEX, (key, row) => canRecount && this.checkIndexRow(key, firstId(row)!));
    if (canRecount) this.recount();
    return report;
  }

  private checkState(key: string, marker: Marker): void {
    this.report.markers.set(key, marker);
    for (const fault of this.rehash.visit(marker.root, marker.hash)) this.note(fault, key);
  }

  private readLoans(key: string): void {
    forEachId(this.store.database.require(LOANS + key), (id) => this.recorded.add(id, 1));
    for (const lender of this.store.database.summary.hasBorrowers
      ? this.report.markers.get(key)!.lenders
      : []) {
      if (!borrowersOf(this.store, lender).includes(key)) this.note(`row ${BORROWERS}${lender} lacks ${key}`);
    }
  }

  private readRegion(region: Region): void {
    const first = region.number * IDS_PER_REGION;
    for (let i = 0; i < region.counts.length; i += 2) {
      this.recorded.add(first + region.counts[i], region.counts[i + 1]);
    }
    for (const place of region.deadPlaces(this.store.database)) this.dead.add(first + place);
  }

  private checkPage(page: number, content: DataView): void {
    const { nextPage, spilledUpTo } = this.store.database.summary;
    if (page >= nextPage && page < spilledUpTo) return;
    for (let slot = 0; slot < slotCount(content, 0); slot++) {
      const id = page * SLOTS_PER_PAGE + slot;
      if (recordAt(content, 0, slot) === EMPTY_SLOT || this.dead.has(id) !== this.rehash.reached.has(id)) {
        continue;
      }
      if (this.dead.has(id)) this.note(`the cell in ${describeId(id)} is in use but recorded as dead`);
      else this.report.leakedCells++;
    }
  }

  private checkIndexRow(key: string, id: number): void {
    if (!this.rehash.reached.has(id)) {
      this.note(`row ${key} points to ${describeId(id)}, where no live cell is`);
    }
  }

  private recount(): void {
    const { cells, leakedCells } = this.report;
    const { extraRefs } = this.rehash;
    this.recorded.forEach((id, recorded) => this.checkCount(id, extraRefs.get(id) || 0, recorded));
    extraRefs.forEach((id, found) => {
      if (Number.isNaN(this.recorded.get(id))) this.checkCount(id, found, 0);
    });
    if (leakedCells > 0) this.note(`${leakedCells} cells count as live, and no state reaches them`);
    const { liveCells } = this.store.database.summary;
    if (liveCells !== cells + leakedCells) {
      this.note(`the head row says ${liveCells} live cells, and there are ${cells + leakedCells}`);
    }
  }

  /** Both numbers are of references beyond the first. */
  private checkCount(id: number, found: number, recorded: number): void {
    if (found === recorded) return;
    this.note(
      `the cell in ${describeId(id)} has ${1 + found} references, and its count says ${1 + recorded}`,
    );
  }

  private async eachRow(table: string, check: (key: string, row: Buffer) => unknown): Promise<void> {
    const { database } = this.store;
    try {
      for await (const keys of database.keyBatches(table)) {
        this.advance(0);
        this.report.rows += keys.length;
        for (const key of keys) {
          this.attempt(
            () => check(key, database.require(key)),
            table === MARKERS ? key.slice(MARKERS.length) : undefined,
          );
        }
      }
    } catch (error) {
      this.noteError(error);
    }
  }

  private attempt(check: () => unknown, state?: string): void {
    try {
      check();
    } catch (error) {
      this.noteError(error, state);
    }
  }

  private noteError(error: unknown, state?: string): void {
    if (isInterruption(error)) throw error;
    this.note(messageOf(error), state);
  }

  private note(fault: string, state?: string): void {
    const { subject } = this.store.database;
    const message = fault.startsWith(subject) ? fault : `${subject}: ${fault}.`;
    const states = this.report.faults.get(message) ?? [];
    if (state !== undefined) states.push(state);
    this.report.faults.set(message, states);
  }
}
