// A region is 1,024 consecutive pages. Its row has what GC needs to know of them, as 32-bit words:
//   cells, dead cells, rows of dead lists, the number of recently dead cells, their places, then
//   (place, extra references) pairs
// A dead list holds the places of cells that have died and are still in their pages.
// A cell with one reference, as nearly all have, has no pair.

import type { Database } from '../../database/database';
import { deadListKey } from './tables';

export class Region {
  /** In its pages, dead ones included. */
  cells = 0;
  deadCells = 0;
  deadListRows = 0;
  /** The places of dead cells that are too few to be worth a row of their own yet. */
  recentlyDead: number[] = [];
  /** Pairs of a place and its references beyond the first. */
  counts: number[] = [];

  constructor(
    readonly number: number,
    row?: Buffer,
  ) {
    if (!row) return;
    const words = decodeWords(row);
    [this.cells, this.deadCells, this.deadListRows] = words;
    this.recentlyDead = words.slice(4, 4 + words[3]);
    this.counts = words.slice(4 + words[3]);
  }

  encode(): Buffer {
    const header = [this.cells, this.deadCells, this.deadListRows, this.recentlyDead.length];
    return encodeWords(header.concat(this.recentlyDead, this.counts));
  }

  deadPlaces(database: Database<unknown>): number[] {
    const rows = Array.from({ length: this.deadListRows }, (_, nth) =>
      decodeWords(database.require(deadListKey(this.number, nth))),
    );
    return this.recentlyDead.concat(...rows);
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
