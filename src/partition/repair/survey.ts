import { type Head, salvageHead } from '../../database/database';
import { describeDatabase, openFailure } from '../../database/database-errors';
import type { Disk } from '../../database/disk';
import { Rows } from '../../database/rows';
import type { Overflow } from '../../input/source';
import { hasCode } from '../../support/errors';
import { CellReader } from '../cell-reader';
import type { CellStorePlace } from '../cell-store';
import { type Marker, parseMarker } from '../layout/markers';
import { type CellSummary, MARKERS } from '../layout/tables';
import { Rehash } from '../read/rehash';
import { type Checker, verifySnapshot } from '../read/verify-snapshot';
import { Scratch } from '../scratch/scratch';

/** What a repair can use of one cell database. */
export interface DatabaseSurvey {
  /** The first thing that is wrong with it, if anything is. */
  fault: string | undefined;
  isMissing: boolean;
  head: (Head<CellSummary> & { commit: number }) | undefined;
  /** The states whose every cell is there and has the right hash. */
  markers: Map<string, Marker>;
}

/** Changes nothing. */
export async function surveyDatabase(
  checker: Checker,
  place: CellStorePlace,
  overflow: Overflow,
): Promise<DatabaseSurvey> {
  const { disk, memory, advance } = checker;
  if (!(await disk.holdsLevel(place.dir))) {
    const fault = `${describeDatabase(place)}: the folder is missing or empty.`;
    return { fault, isMissing: true, head: undefined, markers: new Map() };
  }
  let fault: string | undefined;
  try {
    const { faults, markers, head } = await verifySnapshot(checker, place, overflow);
    if (faults.size === 0) return { fault, isMissing: false, head, markers };
    [fault] = faults.keys();
  } catch (error) {
    if (!hasCode(error, 'DAMAGED', 'DATABASE_MISSING')) throw error;
    fault = error.message;
  }

  await using rows = await salvagedRows(disk, place);
  using scratch = new Scratch(overflow);
  const rehash = new Rehash(new CellReader(rows, memory.pages, memory.drafts), scratch, advance);
  const markers = new Map<string, Marker>();
  for (const [key, row] of await rows.intactRows(MARKERS)) {
    const marker = parseMarker(row);
    if (rehash.visit(marker.root, marker.hash).length === 0) markers.set(key.slice(MARKERS.length), marker);
  }
  const { head } = await salvageHead<CellSummary>(rows);
  return { fault, isMissing: false, head, markers };
}

export async function salvagedRows(disk: Disk, place: { name: string; dir: string }): Promise<Rows> {
  const subject = describeDatabase(place);
  return new Rows(
    await disk.salvageLevel(place.dir).catch((error: unknown) => Promise.reject(openFailure(subject, error))),
    subject,
  );
}
