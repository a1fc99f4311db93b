import { CoreStorage, type StorageConfig } from 'shardkeep';
import type { Head } from '#src/generator/generator';
import { World } from '../simulation/world';
import { tempDir } from './folders';
import { inlinePlatform } from './inline-threads';

export const QUIET = { info() {}, warn() {} };

/** The prefixes at split depth 2. */
export const PARTS = ['2000000000000000', '6000000000000000', 'a000000000000000', 'e000000000000000'];

type Config = Partial<StorageConfig>;

/** On the real disk, with real threads. */
export function openStore(config: Config = {}, options = {}) {
  return CoreStorage.open(
    { root_dir: config.root_dir ?? tempDir(), ...config },
    { logger: QUIET, ...options },
  );
}

/** On the real disk, with no threads to start. */
export function openInline(config: Config = {}, options = {}) {
  return CoreStorage.openOn(
    inlinePlatform,
    { root_dir: config.root_dir ?? tempDir(), ...config },
    { logger: QUIET, ...options },
  );
}

/** On a simulated disk, where a test can make writes fail or stall. */
export function openSimulated(config: Config = {}, world = new World(0), options = {}) {
  return CoreStorage.openOn(
    world.boot().platform,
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
