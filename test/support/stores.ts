import { hash } from 'node:crypto';
import { CoreStorage, type StorageConfig } from 'shardkeep';
import { partitionShards } from '#src/database/folders';
import type { Head } from '#src/generator/generator';
import { World } from '../simulation/world';
import { tempDir } from './folders';
import { inlinePlatform } from './inline-threads';

export const QUIET = { info() {}, warn() {} };

/** The prefixes at split depth 2. */
export const PARTS = ['2000000000000000', '6000000000000000', 'a000000000000000', 'e000000000000000'];

type Config = Partial<StorageConfig>;

/** With two URLs here, each folder stands for a schema on those servers, so the same tests run on both back ends. */
const SERVERS = process.env.SHARDKEEP_TEST_SERVERS?.split(' ');
const depths = new Map<string, number>();

function placed({ root_dir = tempDir(), ...config }: Config): StorageConfig {
  if (!SERVERS || config.database_url) return { root_dir, ...config };
  const [database_url, second] = SERVERS.map((url) => `${url}?schema=${hash('sha1', root_dir)}`);
  if (!depths.has(root_dir)) depths.set(root_dir, config.shard_partitions_split_depth ?? 2);
  const everyOther = partitionShards(depths.get(root_dir)!).filter((_, nth) => nth % 2 === 1);
  return {
    database_url,
    part_urls: Object.fromEntries(everyOther.map(({ shard }) => [shard, second])),
    ...config,
  };
}

/** On the real disk, with real threads. */
export function openStore(config: Config = {}, options = {}) {
  return CoreStorage.open(placed(config), { logger: QUIET, ...options });
}

/** On the real disk, with no threads to start. */
export function openInline(config: Config = {}, options = {}) {
  return CoreStorage.openOn(inlinePlatform, placed(config), { logger: QUIET, ...options });
}

/** On a simulated disk, where a test can make writes fail or stall. */
export function openSimulated(config: Config = {}, world?: World, options = {}) {
  if (SERVERS && !world) return openInline(config, options);
  return CoreStorage.openOn(
    (world ?? new World(0)).boot().platform,
    { root_dir: '/store', ...config },
    { logger: QUIET, ...options },
  );
}

/** Imports the zerostates, and applies the rest. */
export async function load(storage: CoreStorage, heads: Head[]) {
  for (const { id, bytes } of heads) {
    await (id.seqno === 0 ? storage.importState(bytes) : storage.applyBlock(bytes));
  }
  return storage;
}

/** A closed store with these blocks. Returns its folder. */
export async function storeWith(heads: Head[], config: Config = {}) {
  const dir = tempDir();
  await using storage = await openStore({ root_dir: dir, ...config });
  await load(storage, heads);
  return dir;
}
