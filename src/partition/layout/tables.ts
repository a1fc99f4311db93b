// The tables of a cell database. docs/storage-format.md has the byte layouts.

import { numberedKey } from '../../database/batch';

/** Sorts before every other table, so that a memtable's key range never spans the old pages. */
export const PAGES = 'cells/';
export const DEAD_LISTS = 'graves/';
export const CODE_INDEX = 'index/';
export const LOANS = 'loans/';
/** It sorts after the pages, as every table must. */
export const BORROWERS = 'lent/';
export const REGIONS = 'regions/';
export const MARKERS = 'shard_states/';
export const WATCHED = 'watched/';

export const pageKey = (page: number): string => numberedKey(PAGES, page);
export const regionKey = (region: number): string => numberedKey(REGIONS, region);
export const deadListKey = (region: number, nth: number): string =>
  `${numberedKey(DEAD_LISTS, region)}/${nth}`;

/** What each commit records in the head row. */
export interface CellSummary {
  nextPage: number;
  liveCells: number;
  pageBytes: number;
  /** The last journal event that was durable at this commit. */
  journalSeq: number;
  /** Pages from `nextPage` up to here belong to an import that has not finished. */
  spilledUpTo: number;
  /** References that an unfinished release has yet to drop. */
  releasing: number[];
  /** Regions that are dead enough to sweep. */
  toSweep: number[];
  /** Whether the lists of borrowers are complete. Format 1 has none. */
  hasBorrowers?: boolean;
}

/** Field by field, so that hot loops see one hidden class, whether the original was parsed or built. */
export function copyOfSummary(summary: Readonly<CellSummary>, journalSeq: number): CellSummary {
  const { nextPage, liveCells, pageBytes, spilledUpTo, releasing, toSweep, hasBorrowers } = summary;
  return {
    nextPage,
    liveCells,
    pageBytes,
    journalSeq,
    spilledUpTo,
    releasing: [...releasing],
    toSweep: [...toSweep],
    hasBorrowers,
  };
}
