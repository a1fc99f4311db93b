// A release that takes many commits, killed between two of them.

import assert from 'node:assert/strict';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Database } from '#src/database/database';
import { nativeDisk } from '#src/database/disk';
import type { CellSummary } from '#src/partition/layout/tables';
import { MIB } from '#src/support/limits';
import { run, startCommand } from '../support/command';
import { expectSound, expectState, seqnos } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { largeState } from '../support/large-state';
import { openStore, PARTS } from '../support/stores';

/** With these, the state has 4.7 million cells. */
const FORKS = 1_500_000;
const SHARED_LEAVES = 200_000;
/** The large account lies here. */
const PART = PARTS[0];
/** One commit of this release makes about ten regions due. More would mean that the head row grows with the state. */
const MAX_WAITING_REGIONS = 16;
const MAX_ATTEMPTS = 8;

const GC = ['gc', '--keep', '1', '--db'];

/** Kills `gc` once in each half of the release. Returns a line about each kill. */
export async function largeRelease() {
  const survivor = straightChain({ accounts: 500, blocks: 1 })[1];
  const before = tempDir();
  const files = [largeState(FORKS, SHARED_LEAVES), stateBoc(survivor)].map((bytes) => tempFile(bytes));
  await succeed(['import', ...files, '--db', before]);
  const full = await headRowIn(before);

  const undisturbed = copyOf(before);
  const startedAt = performance.now();
  await succeed([...GC, undisturbed]);
  const tookMs = performance.now() - startedAt;
  const emptied = await headRowIn(undisturbed);
  assert.ok(full.liveCells - emptied.liveCells > 3 * FORKS);

  const lines: string[] = [];
  for (const [fewest, most] of [
    [full.liveCells / 2, full.liveCells],
    [emptied.liveCells, full.liveCells / 2],
  ]) {
    const { dir, head } = await killBetween(before, fewest, most, tookMs);
    assert.ok(head.releasing.length > 0, 'The head row should carry the rest of the release.');
    assert.ok(head.toSweep.length <= MAX_WAITING_REGIONS, `${head.toSweep.length} regions wait for a sweep.`);
    {
      await using storage = await openStore({ root_dir: dir });
      await expectSound(storage);
      assert.deepEqual(seqnos(storage), [survivor.id.seqno]);
      await expectState(storage, survivor);
    }
    await succeed([...GC, dir]);
    const { liveCells, pageBytes, releasing, toSweep } = await headRowIn(dir);
    assert.deepEqual([liveCells, releasing, toSweep], [emptied.liveCells, [], []]);
    assert.ok(pageBytes < full.pageBytes / 100, `${pageBytes} bytes of pages are left.`);
    rmSync(dir, { recursive: true });
    lines.push(`killed with ${head.liveCells} of ${full.liveCells} cells left`);
  }
  return lines;
}

/** Searches for a moment at which the kill leaves more than `fewest` live cells and fewer than `most`. */
async function killBetween(before: string, fewest: number, most: number, tookMs: number) {
  let [early, late] = [0, tookMs];
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const dir = copyOf(before);
    const delay = (early + late) / 2;
    const { child, result } = startCommand([...GC, dir]);
    await Promise.race([result, sleep(delay)]);
    child.kill('SIGKILL');
    const { signal } = await result;
    const head = await headRowIn(dir);
    if (signal === 'SIGKILL' && head.liveCells > fewest && head.liveCells < most) return { dir, head };
    // No two runs have the same speed, so the other bound gives way a little.
    if (head.liveCells >= most) [early, late] = [delay, late * 1.2];
    else [early, late] = [early / 1.2, delay];
    rmSync(dir, { recursive: true });
  }
  throw new Error(`No kill left between ${fewest} and ${most} live cells.`);
}

/** Opens the database by itself, since opening the store would go on with the release. */
async function headRowIn(root: string) {
  const place = { dir: join(root, 'cells.0', PART), name: PART, writeBufferBytes: 4 * MIB };
  const database = await Database.open<CellSummary>(nativeDisk, place);
  await database.close();
  return database.summary;
}

function copyOf(dir: string) {
  const copy = tempDir();
  cpSync(dir, copy, { recursive: true });
  return copy;
}

async function succeed(args: string[]) {
  const { status, stderr } = await run(args);
  assert.equal(status, 0, stderr);
}
