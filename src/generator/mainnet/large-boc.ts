// A BOC that is too large for memory: a few top cells, then some segments, then the shared cells that they use.

import { closeSync, openSync, writeFileSync } from 'node:fs';
import { buf as crc32c } from 'crc-32/crc32c';
import type { PlainCell } from '../plain-cell';
import { bocHeader, childrenFirst, serializeCells } from '../serialize';
import { readSegment, REF_BYTES, rootHashesOf, type Segment, segmentBytes } from './segment';

/** It is plain data, so that another thread can write the file. */
export interface BocPlan {
  path: string;
  cells: number;
  /** The BOC's header and the top cells. */
  head: Uint8Array;
  /** `lastIndex` is the index in the BOC of the segment's cell with serial 0. */
  segments: { segment: Segment; lastIndex: number }[];
  /** The index in the BOC of each shared cell, or -1 for one that no segment uses. */
  sharedIndexes: number[];
  /** The shared cells, which end the BOC. */
  tail: Uint8Array;
}

const OFFSET_BYTES = 6;

export function planBoc(
  path: string,
  root: PlainCell,
  segments: readonly Segment[],
  sharedCells: readonly PlainCell[],
): BocPlan {
  const top = childrenFirst([root], rootHashesOf(segments)).cells.reverse();
  const used = sharedCells.filter((_, nth) => segments.some(({ usedShared }) => usedShared.has(nth)));
  const shared = childrenFirst(used).cells.reverse();

  const indexes = new Map(top.map(({ hash }, index) => [hash, index]));
  let cells = top.length;
  const placed = segments.map((segment) => {
    cells += segment.cells;
    for (const { hash, serial } of segment.roots) indexes.set(hash, cells - 1 - serial);
    return { segment, lastIndex: cells - 1 };
  });
  for (const { hash } of shared) indexes.set(hash, cells++);

  const [topBytes, tail] = [top, shared].map((list) =>
    serializeCells(list, REF_BYTES, (hash) => indexes.get(hash)!),
  );
  const cellBytes = segments.reduce(
    (sum, segment) => sum + segmentBytes(segment),
    topBytes.length + tail.length,
  );
  return {
    path,
    cells,
    head: Buffer.concat([bocHeader(cells, cellBytes, REF_BYTES, OFFSET_BYTES), topBytes]),
    segments: placed,
    sharedIndexes: sharedCells.map(({ hash }) => indexes.get(hash) ?? -1),
    tail,
  };
}

export function writeBoc({ path, head, segments, sharedIndexes, tail }: BocPlan): void {
  const file = openSync(path, 'w');
  let crc = 0;
  function append(bytes: Uint8Array): void {
    crc = crc32c(bytes, crc);
    writeFileSync(file, bytes);
  }
  try {
    append(head);
    for (const { segment, lastIndex } of segments) {
      const indexOf = (serial: number): number => (serial < 0 ? sharedIndexes[~serial] : lastIndex - serial);
      for (const chunk of readSegment(segment, indexOf)) append(chunk);
    }
    append(tail);
    const checksum = Buffer.alloc(4);
    checksum.writeInt32LE(crc);
    writeFileSync(file, checksum);
  } finally {
    closeSync(file);
  }
}
