// The new layout is built beside the old one. One journal commit then names it as the store's, so a crash leaves
// one or the other, whole. The next start removes the layout that lost.

import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { blockOfKey, MAIN } from '../../machines/events';
import { prefixOf } from '../chain/shard';
import { checkConfig, type StorageConfig, toSettings } from '../config/config';
import { isOnServer } from '../config/database-url';
import type { Disk } from '../database/disk';
import { cellsDirName, type Layout } from '../database/folders';
import { isLevelFile } from '../database/level/file-names';
import { LOCK_FILE } from '../database/lock';
import type { Engine } from '../engine/engine';
import type { Platform } from '../engine/platform';
import { RESERVE_FILE } from '../engine/reserve';
import { exportSplit, MAX_EXTRA_SPLIT_BITS } from '../export/export-split';
import { type Candidate, identifyNamed, type ImportTools } from '../import/candidates';
import { openPlanned, planStates } from '../import/plan';
import { idOf, isDirect, isStored, type StoredRecord } from '../journal/block-record';
import { closeStore, type OpenOptions, openStore } from '../lifecycle/open';
import type { Components } from '../lifecycle/wiring';
import { applyTable } from '../states/apply-table';
import { VirtualStateCache } from '../states/virtual-state-cache';
import { abortedError, type Control, type WaitOptions } from '../support/control';
import { damage, hasCode, ShardkeepError } from '../support/errors';
import { allFinished } from '../support/promises';
import { Databases } from '../workers/databases';

type RepartitionTools = Pick<
  Components,
  | 'settings'
  | 'platform'
  | 'engine'
  | 'databases'
  | 'temp'
  | 'index'
  | 'blockData'
  | 'decoder'
  | 'writeAccess'
>;

const CELLS_PER_PART = 2 ** 24;

export interface RepartitionOptions extends WaitOptions, Pick<OpenOptions, 'logger'> {
  /** Counts the direct states moved. */
  onProgress?: (states: number, total: number) => void;
}

export interface RepartitionReport {
  from: number;
  to: number;
  states: number;
}

export async function repartitionStore(
  config: StorageConfig,
  splitDepth: number,
  options: RepartitionOptions,
  platform: Platform,
): Promise<RepartitionReport> {
  checkConfig({ shard_partitions_split_depth: splitDepth ?? null });
  const settings = { ...toSettings(config), splitDepth: undefined };
  const store = await openStore(settings, { logger: options.logger, create: false }, platform, splitDepth);
  try {
    const { ledger, journal } = store.engine;
    const from = journal.layout.splitDepth;
    if (from !== splitDepth && store.index.isWatching) {
      throw new ShardkeepError(
        'NOT_WATCHED',
        'A watching store keeps all its states in the main database, so its split depth has no effect.',
      );
    }
    if (from !== splitDepth) {
      await changeLayout(store, { splitDepth, generation: journal.layout.generation + 1 }, options);
    }
    return { from, to: splitDepth, states: ledger.stored().length };
  } finally {
    await closeStore(store);
  }
}

async function changeLayout(
  store: RepartitionTools,
  layout: Layout,
  options: RepartitionOptions,
): Promise<void> {
  const {
    engine,
    settings,
    platform: { disk },
    databases: old,
  } = store;
  const { journal } = engine;
  expectAtRest(engine);
  await store.writeAccess.ensure();
  const fresh = new Databases(settings, layout, journal.storeId, old.pool, disk);
  const oldGeneration = journal.layout.generation;
  try {
    // A folder in part_dirs may hold an earlier attempt. It opens only if it is this store's, and is then emptied.
    await allFinished(
      fresh.all.map(async (storage) => {
        await storage.open(0, true);
        await storage.call('retain', [], 0);
      }),
    );
    await engine.job(options.signal, (control) => copyStates(store, fresh, options, control));
  } catch (error) {
    await fresh.close();
    await disk.remove(join(settings.rootDir, cellsDirName(layout.generation)));
    throw error;
  }

  const parts = await allFinished(
    fresh.all.map(async (storage) => ({ part: storage.name, ...(await storage.call('receipt')) })),
  );
  await fresh.close();
  expectAtRest(engine);
  journal.layout = layout;
  engine.dispatch({ type: 'store.opened', parts });
  await journal.flush();

  await old.close();
  await disk.remove(join(settings.rootDir, cellsDirName(oldGeneration)));
  for (const { name, dir } of old.all) if (settings.partDirs.has(name)) await removeLevelFiles(disk, dir);
}

/** Work on an old database must not be reported once the machines stand for the new ones. */
function expectAtRest({ actors }: Engine): void {
  if (actors.isAtRest && !actors.state.partitions.some(({ context }) => context.hasLeftovers)) return;
  throw new ShardkeepError(
    'BUSY',
    'The store cannot finish an earlier write. Mend the failure that it reports, and try again.',
  );
}

/** The folder may be a mount point, and may hold other things. */
async function removeLevelFiles(disk: Disk, dir: string): Promise<void> {
  if (isOnServer(dir)) return disk.remove(dir);
  for (const name of await disk.list(dir)) {
    if (isLevelFile(name) || name === LOCK_FILE || name === RESERVE_FILE) await disk.remove(join(dir, name));
  }
}

/** Virtual states need no copy: they are rebuilt from their blocks at any depth. */
async function copyStates(
  store: RepartitionTools,
  fresh: Databases,
  { onProgress, signal }: RepartitionOptions,
  control: Control,
): Promise<void> {
  const { engine, index, decoder, blockData, settings } = store;
  const virtualStates = new VirtualStateCache(engine, index, fresh, decoder, blockData, settings.maxNewCells);
  const states = store.engine.ledger
    .stored()
    .filter(isDirect)
    .sort((a, b) => idOf(a).seqno - idOf(b).seqno);
  for (const [nth, record] of states.entries()) {
    if (signal?.aborted) throw abortedError(signal.reason);
    const hash =
      (await copyByBlock(store, fresh, virtualStates, record)) ??
      (await copyByFile(store, fresh, record, control));
    if (hash !== record.state.stateHash) {
      throw damage(
        `Block ${blockOfKey(record.key)}`,
        `its cells hash to ${hash} in place of ${record.state.stateHash}`,
      );
    }
    onProgress?.(nth + 1, states.length);
  }
}

/** Applying the block again keeps what the state shares with those before it. Returns the hash if it could. */
async function copyByBlock(
  { engine, decoder, blockData }: RepartitionTools,
  fresh: Databases,
  virtualStates: VirtualStateCache,
  record: StoredRecord,
): Promise<string | undefined> {
  const {
    key,
    data,
    state: { bases },
  } = record;
  if (!data || bases.length === 0 || !bases.every((base) => isStored(engine.ledger.get(base)))) {
    return undefined;
  }
  try {
    using table = await decoder.decode(await blockData.read(record), data.kind);
    return await virtualStates.use(bases, async () => {
      const { parts } = await applyTable(fresh, key, table, bases);
      const [main] = await allFinished(parts.map((part) => fresh.named(part).call('commit', key, 0)));
      return main.root.hash;
    });
  } catch (error) {
    // A state that was stored as cells may be built on another than its block is.
    if (hasCode(error, 'WRONG_STATE')) return undefined;
    throw error;
  }
}

/** A large state goes as a split one, so that the import indexes one part of bounded size at a time. */
async function copyByFile(
  store: RepartitionTools,
  fresh: Databases,
  record: StoredRecord,
  control: Control,
): Promise<string> {
  const receipts = await allFinished(store.databases.all.map((storage) => storage.call('receipt')));
  const cells = receipts.reduce((sum, receipt) => sum + receipt.cells, 0);
  const bitsForSize = Math.min(
    MAX_EXTRA_SPLIT_BITS,
    Math.ceil(Math.log2(Math.max(1, cells / CELLS_PER_PART))),
  );
  // With parts just coarser than the new partitions, each partition still takes its share as one tree.
  const splitDepth = Math.max(fresh.splitDepth - 1, prefixOf(idOf(record)).length + bitsForSize);
  try {
    return await exportAndImport(store, fresh, record.key, splitDepth, control);
  } catch (error) {
    // The split form cannot carry a state whose totals of extra currencies are not the sums of their parts.
    if (!hasCode(error, 'WRONG_STATE')) throw error;
    const others = store.engine.ledger.all().flatMap(({ key }) => (key === record.key ? [] : key));
    await allFinished(fresh.all.map((storage) => storage.call('retain', others, 0)));
    return exportAndImport(store, fresh, record.key, 0, control);
  }
}

async function exportAndImport(
  { databases, temp }: RepartitionTools,
  fresh: Databases,
  key: string,
  splitDepth: number,
  control: Control,
): Promise<string> {
  await using files = temp.scope();
  const dir = files.newPath();
  await mkdir(dir);
  const tools: ImportTools = { databases: fresh, temp, files, control, retrying: (work) => work() };
  const paths = await exportSplit({ databases, key, splitDepth, dir, temp, control });
  const candidates: Candidate[] = [];
  for (const path of paths) candidates.push(await identifyNamed(tools, { name: path, source: { path } }));
  const state = await openPlanned(tools, (await planStates(tools, candidates))[0], files);

  const save = { key, journalSeq: 0 };
  await allFinished(state.parts.filter((part) => part !== MAIN).map((part) => state.commit(part, save)));
  return (await state.commit(MAIN, save)).root.hash;
}
