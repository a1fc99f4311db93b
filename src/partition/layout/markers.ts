// shard_states/<state key> -> JSON. A marker is written in the same batch as the last of its cells.

import type { StateHeader } from '../../chain/state-header';
import type { Database } from '../../database/database';
import { MARKERS } from './tables';

/** An entry of a state's root map. */
export interface PartitionRoot {
  partition: number;
  /** The key bits above the root. */
  path: string;
  hash: string;
}

/** What the main database knows of a whole state. */
export interface StateTop {
  header: StateHeader;
  roots: PartitionRoot[];
  /** Set for a partial state, which lies whole in the main database. Its block is not kept, only a proof of it, in base64. */
  partial?: { blockProof: string };
}

/** One database's share of a state. */
export interface Tree {
  root: number;
  hash: string;
  depth: number;
  /** In a partition: the key bits above the root. */
  path?: string;
  /** In the main database. */
  top?: StateTop;
}

export interface Marker extends Tree {
  commit: number;
  /** The states that this one refers into without counting. Empty once those references are counted. */
  lenders: string[];
  /** Tells a repeated import from a different one under the same key. Format 1 has a number here. */
  importId?: string | number;
  importedCells?: number;
}

/** A split state comes into a database as pieces. Each has a marker of its own until they are joined. */
export function pieceKey(stateKey: string, piece: string): string {
  return `${stateKey}/${piece}`;
}

/** The state that a marker belongs to, be it the state's own or a piece's. */
export function stateKeyOf(markerKey: string): string {
  return markerKey.split('/', 1)[0];
}

const MAX_CACHED = 256;

export class Markers {
  private readonly cached = new Map<string, Marker>();

  constructor(private readonly database: Database<unknown>) {}

  get(key: string): Marker | undefined {
    if (this.cached.has(key)) return this.cached.get(key);
    const row = this.database.get(MARKERS + key);
    if (row) this.remember(key, parseMarker(row));
    return this.cached.get(key);
  }

  /** The keys of all markers, those of pieces included. */
  async *keyBatches(after?: string): AsyncGenerator<string[]> {
    for await (const keys of this.database.keyBatches(MARKERS, after && `${MARKERS}${after}\0`)) {
      yield keys.map((key) => key.slice(MARKERS.length));
    }
  }

  forgetAll(): void {
    this.cached.clear();
  }

  /** Follows a commit that wrote or removed a marker. */
  remember(key: string, marker: Marker | undefined): void {
    if (this.cached.size >= MAX_CACHED) this.cached.delete(this.cached.keys().next().value!);
    if (marker) this.cached.set(key, marker);
    else this.cached.delete(key);
  }
}

export function parseMarker(row: Buffer): Marker {
  return JSON.parse(row.toString()) as Marker;
}
