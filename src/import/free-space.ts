// Estimates the disk space that an import needs, so that one that cannot fit is refused before it starts.

import { isPartitioned } from '../chain/partition-cut';
import { shardsOverlap } from '../chain/shard';
import type { Disk } from '../database/disk';
import { ShardkeepError } from '../support/errors';
import { formatBytes } from '../support/format';
import type { ImportTools } from './candidates';
import { filesOf, type PlannedState } from './plan';

/** Pages carry some hashes that a BOC does not. This is on the low side, so that no import that fits is refused. */
const STORED_BYTES_PER_BOC_BYTE = 1.1;

/**
 * `shareLeft` is the part of a state that has yet to be written: less than 1 for an import that goes on.
 * Returns the bytes that the import needs.
 */
export async function checkFreeSpace(
  { databases, temp }: ImportTools,
  disk: Disk,
  states: readonly (PlannedState & { shareLeft: number })[],
): Promise<number> {
  const needs = new Map<string, number>([
    [temp.dir, Math.max(...states.map((state) => scratchBytes(state, databases.pool.size)))],
  ]);
  for (const state of states) {
    const { id } = state.file;
    const overlapping = databases.parts.filter(({ shard }) =>
      shardsOverlap({ ...shard, workchain: id.workchain }, id),
    );
    const holders = isPartitioned(id.workchain, databases.splitDepth)
      ? overlapping.map((part) => part.cellStorage)
      : [databases.main];
    const cellBytes = filesOf(state).reduce((sum, file) => sum + file.cellBytes, 0);
    const share = (STORED_BYTES_PER_BOC_BYTE * cellBytes * state.shareLeft) / holders.length;
    for (const { dir } of holders) needs.set(dir, (needs.get(dir) ?? 0) + share);
  }

  const byDevice = new Map<number, number>();
  const spaces = await Promise.all(
    [...needs].map(async ([dir, need]) => ({ dir, need, ...(await disk.freeSpace(dir)) })),
  );
  for (const { device, need } of spaces) byDevice.set(device, (byDevice.get(device) ?? 0) + need);
  const short = spaces.findLast(({ device, bytes }) => byDevice.get(device)! > bytes);
  if (!short) return spaces.reduce((sum, { need }) => sum + need, 0);
  throw new ShardkeepError(
    'DISK_FULL',
    `The import needs at least ${formatBytes(byDevice.get(short.device)!)} on the disk of ${short.dir}, which has ${formatBytes(short.bytes)} free. Free some space, or move partitions to another disk with part_dirs.`,
  );
}

/** Each thread has one part unpacked at a time. */
function scratchBytes({ file, split }: PlannedState, threads: number): number {
  const parts = (split?.parts ?? []).map((part) => part.file).sort((a, b) => b.bytes - a.bytes);
  const unpacked = [file, ...parts.filter(({ isWrapped }) => isWrapped).slice(0, threads)];
  return unpacked.reduce((sum, { isWrapped, bytes }) => sum + (isWrapped ? bytes : 0), 0);
}
