// A repair surveys the store, plans, and only then writes. The cell databases are replaced one at a time, each by a
// rename, and the journal last. Each new one has all that was intact in the old, so a kill leaves things no worse.

import { join, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { blockOfKey, MAIN } from '../../../machines/events';
import { BlockFiles, MAX_ROW_BYTES } from '../../blocks/block-files';
import { type Settings, type StorageConfig, toSettings } from '../../config/config';
import { lockOrRefuse } from '../../database/database';
import { describeDatabase } from '../../database/database-errors';
import { BLOCK_DATA_DIR } from '../../database/folders';
import type { Lock } from '../../database/lock';
import { Placement } from '../../database/placement';
import type { Platform } from '../../engine/platform';
import { TempFileStorage } from '../../input/temp-files';
import { Ledger } from '../../journal/ledger';
import { closeStore, openStore } from '../../lifecycle/open';
import { journalPlace, lockStore } from '../../lifecycle/open-journal';
import { abortedError, cancel, newControl, type WaitOptions } from '../../support/control';
import { coded, ShardkeepError, withoutAdvice } from '../../support/errors';
import { defaultLogger, guarded, type Logger } from '../../support/logger';
import { Decoder } from '../../workers/decoder';
import { ThreadPool } from '../../workers/pool';
import { verifyStore } from '../verify';
import { readGiven } from './given';
import { surveyJournal } from './journal-survey';
import { KnownBlocks } from './known-blocks';
import { type Plan, planRepair } from './plan';
import { CellRebuild } from './rebuild-cells';
import { rebuildJournal, restoreBlockFiles } from './rebuild-journal';
import { type StoreSurvey, surveyStore } from './store-survey';
import type { RepairTools } from './tools';

export interface RepairOptions extends WaitOptions {
  /** Files and folders of states and blocks, to be used where the store's own are not enough. */
  from?: string | readonly string[];
  /** Only report what would be done. */
  dryRun?: boolean;
  /** Drop states even for a missing partition that was in `part_dirs`, whose disk might only be unmounted. */
  assumeLost?: boolean;
  /** Hears of each step as it begins. */
  logger?: Logger;
}

export interface RepairReport {
  /** Whether the store has passed `verify` afterwards. In a dry run, it is true if there is a plan. */
  ok: boolean;
  /** What is built anew: `journal`, `main`, a partition's prefix, or `block` and a block's id. */
  repaired: string[];
  /** The states that had lost cells, and get them back. */
  rebuilt: string[];
  /** The states that cannot be rebuilt. */
  dropped: string[];
  /** What was found wrong, one line for each thing in need of repair. */
  faults: string[];
}

export async function repairStore(
  config: StorageConfig,
  options: RepairOptions,
  platform: Platform,
): Promise<RepairReport> {
  const settings = toSettings(config);
  const { signal, dryRun } = options;
  const logger = guarded(options.logger ?? defaultLogger);
  if (signal?.aborted) throw abortedError(signal.reason);
  try {
    const report = await mend(settings, options, logger, platform);
    if (dryRun || report.faults.length === 0) return report;
    logger.info('Verifying the result.');
    const store = await openStore(settings, { create: false, logger }, platform);
    try {
      const { ok, faults } = await verifyStore(store, { signal });
      return { ...report, ok, faults: [...report.faults, ...faults.map(({ message }) => message)] };
    } finally {
      await closeStore(store);
    }
  } catch (error) {
    throw signal?.aborted ? abortedError(signal.reason) : coded(error);
  }
}

async function mend(
  settings: Settings,
  options: RepairOptions,
  logger: Logger,
  local: Platform,
): Promise<RepairReport> {
  const scratch = settings.scratchDir;
  if ([options.from ?? []].flat().some((path) => `${resolve(path)}${sep}`.startsWith(scratch + sep))) {
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      `${scratch} is emptied at each start. Move the files out of it first.`,
    );
  }
  const { lock, platform } = await lockStore(settings, { create: false }, local);
  using _lock = lock;
  const { disk } = platform;
  await using tools = await startTools(settings, options.signal, logger, platform);
  using locks = new FolderLocks(tools);
  await locks.takeIfPresent(journalPlace(settings));

  logger.info('Checking every database.');
  const journal = await surveyJournal(disk, journalPlace(settings));
  await using _rows = journal.rows;
  const survey = await surveyStore(tools, journal);
  await using given = await readGiven(tools, survey.databases, [options.from ?? []].flat());
  const blocks = await KnownBlocks.read(journal.rows, tools.blockFiles, journal.records, given.blocks);
  const plan = await planRepair(tools, survey, blocks, given);
  await checkIsSafe(tools, survey, plan, options);
  const report = reportOf(survey, plan);
  if (options.dryRun || report.faults.length === 0) return report;

  logger.info(`Rebuilding ${report.repaired.join(', ') || 'what is missing'}.`);
  for (const storage of survey.databases.all) {
    if (survey.findings.get(storage.name)!.fault) await locks.takeIfPresent(storage);
  }
  const parts = await new CellRebuild(tools, survey, plan).run();
  await disk.makeDir(tools.blockFiles.dir);
  await restoreBlockFiles(tools, plan);
  if (needsNewJournal(survey, plan)) await rebuildJournal(tools, survey, plan, parts);
  return report;
}

async function startTools(
  settings: Settings,
  signal: AbortSignal | undefined,
  logger: Logger,
  { disk, startThread, newStoreId, clock }: Platform,
): Promise<RepairTools & AsyncDisposable> {
  const temp = new TempFileStorage(disk, settings.scratchDir);
  await temp.clear();
  const pool = new ThreadPool(settings.threads, settings.cacheBytes, startThread);
  const [files, control] = [temp.scope(), newControl()];
  const stop = (): void => cancel(control);
  signal?.addEventListener('abort', stop);
  if (signal?.aborted) stop();
  return {
    settings,
    disk,
    pool,
    decoder: new Decoder(pool),
    blockFiles: new BlockFiles(disk, join(settings.rootDir, BLOCK_DATA_DIR)),
    temp,
    files,
    control,
    logger,
    newStoreId,
    now: () => clock.now(),
    async [Symbol.asyncDispose]() {
      signal?.removeEventListener('abort', stop);
      await pool.stop();
      await files.remove();
    },
  };
}

/** The locks of the databases that a repair replaces without opening them. */
class FolderLocks implements Disposable {
  private readonly held: Lock[] = [];

  constructor(private readonly tools: RepairTools) {}

  async takeIfPresent(place: { name: string; dir: string }): Promise<void> {
    const { disk } = this.tools;
    if ((await disk.list(place.dir)).length === 0) return;
    this.held.push(await lockOrRefuse(disk, place.dir, describeDatabase(place)));
  }

  [Symbol.dispose](): void {
    for (const lock of this.held) lock[Symbol.dispose]();
  }
}

/** Dropping a state also frees its cells in the sound databases, so it must not follow from a slip. */
async function checkIsSafe(
  { settings, disk }: RepairTools,
  survey: StoreSurvey,
  plan: Plan,
  { assumeLost }: RepairOptions,
): Promise<void> {
  const { findings, journal, databases } = survey;
  const hasCells = [...findings.values()].some(({ markers }) => markers.size > 0);
  if (journal.fault && findings.get(MAIN)!.fault && plan.wanted.size === 0 && hasCells) {
    throw new ShardkeepError(
      'DAMAGED',
      `${settings.rootDir}: both the journal and the main database are lost, so nothing says which states the partitions hold. Put one of them back from a backup, and run the repair again.`,
    );
  }
  if (plan.dropped.length === 0 || assumeLost) return;
  const placement = new Placement(disk, settings, survey.layout);
  for (const { name, subject } of databases.all
    .slice(1)
    .filter((part) => findings.get(part.name)!.isMissing)) {
    // Release 0.1.0 left no note of where its partitions were.
    if (journal.head?.format !== 1 && !(await placement.mayBeElsewhere(name))) continue;
    throw new ShardkeepError(
      'DATABASE_MISSING',
      `${subject}: is missing, and ${plan.dropped.length} state(s) would be dropped. It may be on another disk: mount that, and give the configuration that names it in part_dirs. If it is gone for good, add --assume-lost.`,
    );
  }
}

function needsNewJournal({ journal }: StoreSurvey, { ledger, data }: Plan): boolean {
  return (
    journal.fault !== undefined ||
    journal.actors!.saves.length > 0 ||
    !isDeepStrictEqual(ledger.all(), new Ledger(journal.records).all()) ||
    [...data].some(([key, block]) => block.key !== key && block.bytes <= MAX_ROW_BYTES)
  );
}

function reportOf({ journal, findings, databases, hasLostRecords }: StoreSurvey, plan: Plan): RepairReport {
  const faulty = [
    { name: 'journal', fault: journal.fault },
    ...databases.all.map(({ name }) => ({ name, fault: findings.get(name)!.fault })),
  ].filter(({ fault }) => fault);
  const rebuilt = plan.rebuilds.map(({ record }) => blockOfKey(record.key));
  const faults = [
    ...faulty.map(({ fault }) => withoutAdvice(fault!)),
    ...plan.lostData.map((key) => `Block ${blockOfKey(key)}: its data is damaged or missing.`),
  ];
  if (faults.length === 0) {
    faults.push(...[...rebuilt, ...plan.dropped].map((block) => `Block ${block}: its state is not whole.`));
  }
  if (hasLostRecords) {
    faults.push(
      'The journal has lost records. A virtual state that only they named cannot be listed, and comes back only if its block is given. Check that "shardkeep subscribers" still has every name, because GC keeps nothing for one that is lost.',
    );
  }
  const restored = plan.lostData.filter((key) => plan.data.has(key) && plan.ledger.get(key));
  return {
    ok: true,
    repaired: [...faulty.map(({ name }) => name), ...restored.map((key) => `block ${blockOfKey(key)}`)],
    rebuilt,
    dropped: plan.dropped,
    faults,
  };
}
