// A region is 1,024 consecutive pages. Its row has what GC needs to know of them, as 32-bit words:
//   cells, dead cells, grave rows, recent graves, the recent graves, then (place, extra references) pairs
// A grave is the place of a dead cell. A cell with one reference, as nearly all have, has no pair.

import type { Database } from '../../database/database';
import { graveKey } from './tables';

export class Region {
  /** In its pages, dead ones included. */
  cells = 0;
  deadCells = 0;
  graveRows = 0;
  /** Graves too few to be worth a row of their own yet. */
  recentGraves: number[] = [];
  /** Pairs of a place and its references beyond the first. */
  counts: number[] = [];

  constructor(
    readonly number: number,
    row?: Buffer,
  ) {
    if (!row) return;
    const words = decodeWords(row);
    [this.cells, this.deadCells, this.graveRows] = words;
    this.recentGraves = words.slice(4, 4 + words[3]);
    this.counts = words.slice(4 + words[3]);
  }

  encode(): Buffer {
    const header = [this.cells, this.deadCells, this.graveRows, this.recentGraves.length];
    return encodeWords(header.concat(this.recentGraves, this.counts));
  }

  allGraves(database: Database<unknown>): number[] {
    const rows = Array.from({ length: this.graveRows }, (_, nth) =>
      decodeWords(database.require(graveKey(this.number, nth))),
    );
    return this.recentGraves.concat(...rows);
  }
}

export function encodeWords(words: readonly number[]): Buffer {
  const row = Buffer.allocUnsafe(4 * words.length);
  for (let i = 0; i < words.length; i++) row.writeUInt32LE(words[i], 4 * i);
  return row;
}

function decodeWords(row: Buffer): number[] {
  const words: number[] = [];
  for (let at = 0; at < row.length; at += 4) words.push(row.readUInt32LE(at));
  return words;
}
