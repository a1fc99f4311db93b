import type { IdMap } from './id-map';

const SEGMENT_BYTES = 256 * 1024;
const MIN_SEGMENTS = 4;
const MAX_SEGMENTS_AT_ONCE = 1024;

/** For one database: from a page number to the page's place in the cache. */
export type PageDirectory = IdMap;

interface Segment {
  view: DataView;
  bytes: Uint8Array;
  /** The pages in it: their directories and numbers. */
  directories: PageDirectory[];
  pages: number[];
}

/**
 * The pages of all databases of one thread, in a ring of large buffers, so that V8 sees a few objects and not
 * one for each page. The oldest segment makes room for new pages.
 */
export class PageCache {
  additions = 0;
  private readonly segments: Segment[] = [];
  private readonly segmentCount: number;
  private current = 0;
  private end = 0;

  constructor(capacityBytes: number) {
    this.segmentCount = Math.max(MIN_SEGMENTS, Math.floor(capacityBytes / SEGMENT_BYTES));
  }

  /** Returns the page's place, which is valid until the next call. */
  add(directory: PageDirectory, page: number, content: Uint8Array): number {
    if (this.end + content.length > SEGMENT_BYTES) this.recycleOldest();
    if (this.current === this.segments.length) this.addSegments();
    const segment = this.segments[this.current];
    segment.bytes.set(content, this.end);
    segment.directories.push(directory);
    segment.pages.push(page);
    const place = this.current * SEGMENT_BYTES + this.end;
    directory.set(page, place);
    this.end += content.length;
    this.additions++;
    return place;
  }

  viewAt(place: number): DataView {
    return this.segments[Math.floor(place / SEGMENT_BYTES)].view;
  }

  offsetAt(place: number): number {
    return place & (SEGMENT_BYTES - 1);
  }

  /**
   * V8 collects its whole heap after every few megabytes of new buffers, so the cache grows in a few large steps.
   * Memory costs nothing until it is written to.
   */
  private addSegments(): void {
    const { length } = this.segments;
    const count = Math.min(
      Math.max(MIN_SEGMENTS, 7 * length),
      MAX_SEGMENTS_AT_ONCE,
      this.segmentCount - length,
    );
    const buffer = new ArrayBuffer(count * SEGMENT_BYTES);
    for (let at = 0; at < buffer.byteLength; at += SEGMENT_BYTES) {
      this.segments.push({
        view: new DataView(buffer, at, SEGMENT_BYTES),
        bytes: new Uint8Array(buffer, at, SEGMENT_BYTES),
        directories: [],
        pages: [],
      });
    }
  }

  private recycleOldest(): void {
    this.current = (this.current + 1) % this.segmentCount;
    this.end = 0;
    const oldest = this.segments.at(this.current);
    if (!oldest) return;
    oldest.pages.forEach((page, nth) => {
      const place = oldest.directories[nth].get(page);
      if (Math.floor(place / SEGMENT_BYTES) === this.current) oldest.directories[nth].delete(page);
    });
    oldest.directories.length = oldest.pages.length = 0;
  }
}
