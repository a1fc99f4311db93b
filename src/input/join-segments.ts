import { closeSync, fsyncSync, openSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readAt } from '../cell/boc-file';
import { assembleBoc, type SegmentTotals } from '../cell/boc-writer';
import type { Pause } from '../support/control';
import { joined, openSource, type Source, writeAll } from './source';

export interface SpooledSegment extends SegmentTotals {
  source: Source;
}

export function joinToBytes(segments: readonly SpooledSegment[]): Uint8Array {
  const chunks = [...bocOf(segments)];
  return joined(
    chunks,
    chunks.reduce((sum, chunk) => sum + chunk.length, 0),
  );
}

/** The file appears whole or not at all. A pipe or a device is written directly. */
export async function joinToFile(
  segments: readonly SpooledSegment[],
  path: string,
  pause: Pause,
): Promise<void> {
  const existing = statSync(path, { throwIfNoEntry: false });
  const isReplaced = existing?.isFile() ?? true;
  const target = existing && isReplaced ? realpathSync(path) : path;
  // The name is hidden, so that an import of the folder passes over what a killed export left.
  const partial = join(dirname(target), `.${basename(target)}.${process.pid}.partial`);
  const written = isReplaced ? partial : target;
  const descriptor = openSync(written, 'w');
  try {
    try {
      for (const chunk of bocOf(segments)) {
        writeAll(descriptor, chunk, path);
        await pause(0);
      }
      if (isReplaced) fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    if (isReplaced) renameSync(written, target);
  } finally {
    if (isReplaced) rmSync(written, { force: true });
  }
}

function bocOf(segments: readonly SpooledSegment[]): Iterable<Uint8Array> {
  return assembleBoc(
    segments.map((segment) => ({
      ...segment,
      read(position, length) {
        using file = openSource(segment.source);
        return readAt(file, position, length);
      },
    })),
  );
}
