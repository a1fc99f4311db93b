import { joinToBytes, type SpooledSegment } from '../input/join-segments';
import { IN_MEMORY, type Overflow } from '../input/source';
import type { TempFiles } from '../input/temp-files';
import type { Control } from '../support/control';
import { allFinished } from '../support/promises';
import type { CellStorage } from '../workers/cell-storage';
import type { Databases } from '../workers/databases';
import { Router } from '../workers/router';

/** A cell of a state: the way to it from the root of one database's tree. */
export interface CellPlace {
  key: string;
  storage: CellStorage;
  path: string;
}

const MEMORY_BYTES_PER_SEGMENT = 256 * 1024;
/** A tree this small, as most accounts are, is joined in less time than a call to a worker takes. */
const MAX_CELLS_JOINED_HERE = 256;

/** The tree under a cell, as a BOC in memory. */
export async function exportBytes(databases: Databases, place: CellPlace): Promise<Uint8Array> {
  const segments = await segmentsOf(databases, place, () => IN_MEMORY);
  if (segments.length === 1 && segments[0].cells <= MAX_CELLS_JOINED_HERE) return joinToBytes(segments);
  return databases.pool.call(place.storage.worker, 'joinToBytes', segments);
}

/** A whole state, as a BOC file. Each database spools its share, in parallel, and one thread joins them. */
export async function exportFile(
  databases: Databases,
  key: string,
  path: string,
  temp: TempFiles,
  control: Control,
): Promise<void> {
  const segments = await spooledSegments(
    databases,
    { key, storage: databases.main, path: '' },
    temp,
    control,
  );
  await databases.pool.call(databases.main.worker, 'joinToFile', segments, path, control);
}

/** The tree under a cell, in temporary files. The first segment has its root, and links to the others. */
export function spooledSegments(
  databases: Databases,
  place: CellPlace,
  temp: TempFiles,
  control: Control,
): Promise<SpooledSegment[]> {
  return segmentsOf(databases, place, () => temp.overflow(MEMORY_BYTES_PER_SEGMENT), control);
}

async function segmentsOf(
  databases: Databases,
  { key, storage, path }: CellPlace,
  overflow: () => Overflow,
  control?: Control,
): Promise<SpooledSegment[]> {
  const first = await storage.call('exportTree', key, path, overflow(), control);
  if ('links' in first && first.links.length === 0) return [first];

  const router = new Router(databases, (await databases.main.call('describe', key)).top!);
  const inPartition = (hash: string, rest: string): Promise<SpooledSegment[]> =>
    segmentsOf(databases, { key, storage: router.forHash(hash)!, path: rest }, overflow, control);
  if ('rootHash' in first) return inPartition(first.rootHash, first.path);
  return [first, ...(await allFinished(first.links.map((hash) => inPartition(hash, '')))).flat()];
}
