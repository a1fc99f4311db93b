import { allocateView, copyBytes } from '../cell/bytes';
import { type CellSource, CellView, MAX_REFS } from '../cell/cell-view';
import { digestBytes, hashCell, MAX_DIGEST_BYTES } from '../cell/digest';
import type { Rows } from '../database/rows';
import { damage, notHeld, ShardkeepError } from '../support/errors';
import type { DraftMemory } from './draft-memory';
import { IdMap } from './id-map';
import { describeId, HOLE, pageOf, slotOf, SLOTS_PER_PAGE } from './layout/ids';
import { EMPTY_SLOT, recordAt } from './layout/page';
import { NEAR, readRecord } from './layout/record';
import { pageKey } from './layout/tables';
import type { PageCache, PageDirectory } from './page-cache';

/** `digests` has a digest for each slot of one page, then room for one cell's children and for the cell itself. */
const CHILDREN_AT = SLOTS_PER_PAGE * MAX_DIGEST_BYTES;
const DRAFT_AT = CHILDREN_AT + MAX_REFS * MAX_DIGEST_BYTES;

const PAGES_PER_TRIP = 16;

/** Reads the cells of one database and of its drafts, by id. */
export class CellReader implements CellSource {
  readonly digests = allocateView(DRAFT_AT + MAX_DIGEST_BYTES);
  private readonly cell = new CellView();
  private readonly directory: PageDirectory = new IdMap();
  /** Most cells are in the same page as the one before. Its place holds until the cache takes another page. */
  private lastPage = -1;
  private lastPlace = 0;
  private lastAdditions = 0;
  /**
   * Counts the times that the cache was emptied. A read that began before one of them is stale, and must not be cached.
   */
  private forgettings = 0;
  private digestedPage = -1;
  private readonly isDigested = new Uint8Array(SLOTS_PER_PAGE);

  constructor(
    private readonly database: Rows,
    private readonly cache: PageCache,
    private readonly drafts: DraftMemory,
    /** No page up to here belongs to an unfinished import, whose numbers may be used again. */
    private highestPage = 0,
  ) {}

  /** Loads a cell without hashing. A child in the same page has no stored digest, and gets `NEAR` in place of one. */
  load(id: number): CellView {
    if (id < 0) {
      this.drafts.load(id, this.cell);
      return this.cell;
    }
    const page = pageOf(id);
    const place =
      page === this.lastPage && this.cache.additions === this.lastAdditions
        ? this.lastPlace
        : this.find(page);
    const view = this.cache.viewAt(place);
    const at = recordAt(view, this.cache.offsetAt(place), slotOf(id));
    if (at === EMPTY_SLOT) throw damage(this.database.subject, `the cell in ${describeId(id)} is missing`);
    readRecord(view, at, page * SLOTS_PER_PAGE, this.cell);
    return this.cell;
  }

  /** Like `load`, with the digest of every child. */
  loadWithDigests(id: number): CellView {
    const cell = this.load(id);
    for (let i = 0; i < cell.refCount; i++) {
      if (cell.digestAt[i] !== NEAR || this.hasDigest(cell.refs[i])) continue;
      this.digest(cell.refs[i]);
      this.load(id);
    }
    for (let i = 0; i < cell.refCount; i++) {
      const farAt = cell.digestAt[i];
      cell.digestAt[i] =
        farAt === NEAR ? slotOf(cell.refs[i]) * MAX_DIGEST_BYTES : CHILDREN_AT + i * MAX_DIGEST_BYTES;
      if (farAt !== NEAR) {
        copyBytes(cell.view, farAt, this.digests, cell.digestAt[i], digestBytes(cell.view.getUint8(farAt)));
      }
    }
    cell.digests = this.digests;
    return cell;
  }

  /** Hashes a cell, and returns where in `digests` the result is until the next call. It reads one page only. */
  digest(id: number): number {
    const at = id < 0 ? DRAFT_AT : slotOf(id) * MAX_DIGEST_BYTES;
    if (id > 0 && this.hasDigest(id)) return at;
    hashCell(this.loadWithDigests(id), this.digests, at);
    if (id > 0) this.isDigested[slotOf(id)] = 1;
    return at;
  }

  isInMemory(id: number): boolean {
    if (id < 0) return true;
    const page = pageOf(id);
    return (
      (page === this.lastPage && this.cache.additions === this.lastAdditions) || this.directory.has(page)
    );
  }

  /** Reads pages into the cache without blocking the thread, and calls `onArrival` as soon as they are there. */
  fetch(pages: readonly number[], onArrival: () => void): Promise<void> {
    const { forgettings } = this;
    return this.database.withMany(pages.map(pageKey), (contentOf) => {
      if (forgettings !== this.forgettings) throw new ShardkeepError('UNAVAILABLE', 'The cache was emptied.');
      this.highestPage = Math.max(this.highestPage, ...pages);
      pages.forEach((page, nth) => this.directory.has(page) || this.remember(page, contentOf(nth)));
      onArrival();
    });
  }

  /** Returns the page's place in the cache. */
  remember(page: number, content: Uint8Array): number {
    return this.cache.add(this.directory, page, content);
  }

  forget(page: number): void {
    this.directory.delete(page);
    this.lastPage = -1;
  }

  /** Makes the next reads come from the database. */
  forgetAll(): void {
    this.forgettings++;
    this.directory.clear();
    this.lastPage = this.digestedPage = -1;
  }

  private find(page: number): number {
    if (page === pageOf(HOLE)) throw notHeld();
    const place = this.directory.get(page);
    this.lastPlace = Number.isNaN(place) ? this.read(page) : place;
    this.lastPage = page;
    this.lastAdditions = this.cache.additions;
    return this.lastPlace;
  }

  private read(page: number): number {
    const { database } = this;
    if (!database.isRemote) {
      const row = database.peek(pageKey(page));
      const place = this.remember(page, row);
      database.discard([row]);
      return place;
    }
    // A walk over a subtree goes on to the pages beside this one.
    this.highestPage = Math.max(this.highestPage, page);
    const others = Array.from(
      { length: PAGES_PER_TRIP },
      (_, nth) => page - (page % PAGES_PER_TRIP) + nth,
    ).filter((other) => other !== page && other <= this.highestPage && !this.directory.has(other));
    const [content, ...rest] = database.getAll([page, ...others].map(pageKey));
    rest.forEach((row, nth) => row && this.remember(others[nth], row));
    return this.remember(page, content ?? database.require(pageKey(page)));
  }

  private hasDigest(id: number): boolean {
    if (pageOf(id) !== this.digestedPage) {
      this.digestedPage = pageOf(id);
      this.isDigested.fill(0);
    }
    return this.isDigested[slotOf(id)] === 1;
  }
}
