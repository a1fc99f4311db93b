// root_dir/journal           events, block records, small blocks
//          cells.<n>/main    masterchain states, and the tops of the others
//          cells.<n>/<prefix> one partition, unless part_dirs puts it elsewhere
//          block-data        large blocks
//          scratch           temporary files, emptied at each start
//          reserve           room that GC can use on a full disk

import { join } from 'node:path';
import { MAIN } from '../../machines/events';
import { type ShardIdent, shardWithPrefix } from '../chain/shard';
import { SCRATCH_DIR } from '../config/places';
import { badConfig } from '../config/bad-config';
import type { Settings } from '../config/config';

/** Which cell databases are the store's. */
export interface Layout {
  splitDepth: number;
  generation: number;
}

export const JOURNAL_DIR = 'journal';
export const BLOCK_DATA_DIR = 'block-data';
export { SCRATCH_DIR };

export function cellsDirName(generation: number): string {
  return `cells.${generation}`;
}

export function isCellsDirName(name: string): boolean {
  return /^cells\.\d+$/.test(name);
}

/** In the order of their prefixes. They are named in workchain 0, and serve every workchain but the masterchain. */
export function partitionShards(splitDepth: number): ShardIdent[] {
  const count = splitDepth === 0 ? 0 : 2 ** splitDepth;
  return Array.from({ length: count }, (_, nth) =>
    shardWithPrefix(0, nth.toString(2).padStart(splitDepth, '0')),
  );
}

export function databaseDir({ rootDir, partDirs }: Settings, { generation }: Layout, name: string): string {
  return partDirs.get(name) ?? join(rootDir, cellsDirName(generation), name);
}

/** `splitDepths` are those whose prefixes may appear: one, or two while the depth changes. */
export function checkPartDirs(settings: Settings, layout: Layout, splitDepths: number[]): void {
  const prefixes = splitDepths.flatMap(partitionShards).map(({ shard }) => shard);
  for (const prefix of settings.partDirs.keys()) {
    if (prefixes.includes(prefix)) continue;
    const known = prefixes.length === 0 ? 'none' : prefixes.join(', ');
    throw badConfig(
      `${settings.servers.length > 0 ? 'part_urls' : 'part_dirs'} names ${prefix}, which is no partition at split depth ${splitDepths.join(' or ')}. The partitions are: ${known}.`,
    );
  }
  const own = [JOURNAL_DIR, BLOCK_DATA_DIR, SCRATCH_DIR].map((name) => join(settings.rootDir, name));
  const dirs = [...own, ...[MAIN, ...new Set(prefixes)].map((name) => databaseDir(settings, layout, name))];
  const repeated = dirs.find((dir, nth) => dirs.indexOf(dir) !== nth);
  if (repeated) {
    throw badConfig(`part_dirs uses the folder ${repeated}, which the store also needs for something else.`);
  }
}
