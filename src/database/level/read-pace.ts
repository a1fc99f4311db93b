import { performance } from 'node:perf_hooks';

/** A read that takes longer than this did not come from the system's cache. */
const CACHED_READ_MS = 0.08;
/** A slow read may only have been interrupted. It counts for as much as this many fast ones make up for. */
const SLOW_READ = 8;
/** Fetching a cached page on another thread costs several blocking reads, so a few slow ones are put up with. */
const MAX_SLOWNESS = 16 * SLOW_READ;

/** Tells from the times of a database's blocking reads whether they come from the system's cache. */
export class ReadPace {
  private slowness = 0;

  get isCached(): boolean {
    return this.slowness <= MAX_SLOWNESS;
  }

  /** Takes the `performance.now()` from before a read. */
  note(start: number): void {
    const change = performance.now() - start < CACHED_READ_MS ? -1 : SLOW_READ;
    this.slowness = Math.min(Math.max(this.slowness + change, 0), MAX_SLOWNESS + SLOW_READ);
  }
}
