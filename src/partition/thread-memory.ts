import { CopiedCells } from './copied-cells';
import { DraftMemory } from './draft-memory';
import { PageCache } from './page-cache';

/** What the databases of one thread share. */
export class ThreadMemory {
  readonly pages: PageCache;
  readonly drafts = new DraftMemory();
  readonly copiedCells = new CopiedCells();

  constructor(cacheBytes: number) {
    this.pages = new PageCache(cacheBytes);
  }
}
