// The first step of a repair: what is wrong with each database, and what can still be used. It changes nothing.

import { join } from 'node:path';
import { MAIN } from '../../../machines/events';
import { prefixOf } from '../../chain/shard';
import { badConfig } from '../../config/bad-config';
import type { Settings } from '../../config/config';
import { expectIdentity } from '../../database/database';
import { staleDatabase } from '../../database/database-errors';
import type { Disk } from '../../database/disk';
import { cellsDirName, checkPartDirs, isCellsDirName, type Layout } from '../../database/folders';
import { Placement } from '../../database/placement';
import { journalPlace } from '../../lifecycle/open-journal';
import type { DatabaseSurvey } from '../../partition/repair/survey';
import { WALK_MEMORY_BYTES } from '../../partition/scratch/scratch';
import { ShardkeepError } from '../../support/errors';
import { allFinished } from '../../support/promises';
import { Databases } from '../../workers/databases';
import type { JournalSurvey } from './journal-survey';
import type { RepairTools } from './tools';

export interface StoreSurvey {
  storeId: string;
  layout: Layout;
  /** None of them is open. */
  databases: Databases;
  journal: JournalSurvey;
  /** Whether the journal may lack the records of some blocks. */
  hasLostRecords: boolean;
  /** By name. */
  findings: Map<string, DatabaseSurvey>;
}

export async function surveyStore(tools: RepairTools, found: JournalSurvey): Promise<StoreSurvey> {
  const { settings, disk, pool, files, control } = tools;
  const layout = await findLayout(settings, disk, found.head?.summary);
  checkPartDirs(settings, layout, [layout.splitDepth]);
  await new Placement(disk, settings, layout).refuseBackupWithPartDirs();

  const findings = new Map<string, DatabaseSurvey>();
  const { all } = new Databases(settings, layout, '', pool, disk);
  const queue = all.values();
  await allFinished(
    Array.from({ length: pool.size }, async (_, worker) => {
      for (const { name, place } of queue) {
        findings.set(
          name,
          await pool.call(worker, 'surveyDatabase', place, files.overflow(WALK_MEMORY_BYTES), control),
        );
      }
    }),
  );

  const heads = all.flatMap(({ name }) => findings.get(name)!.head ?? []);
  const storeId = (found.head ?? heads.at(0))?.store ?? tools.newStoreId();
  const databases = new Databases(settings, layout, storeId, pool, disk);
  for (const { name, subject, place } of databases.all) {
    const survey = findings.get(name)!;
    if (survey.head) expectIdentity(subject, survey.head, place);
    const known = found.actors?.partitions.find(({ context }) => context.part === name)?.context.commit ?? 0;
    if (survey.head && survey.head.commit < known) {
      survey.fault ??= staleDatabase(
        subject,
        `it is at commit ${survey.head.commit}, and the journal saw ${known}`,
      ).message;
    }
  }

  const journal = { ...found };
  const { subject } = found.rows ?? { subject: journalPlace(settings).dir };
  if (found.head) expectIdentity(subject, found.head, { store: storeId, name: 'journal', generation: 0 });
  const lastSeq = found.head?.summary.lastSeq ?? 0;
  const seenSeq = Math.max(0, ...heads.map(({ summary }) => summary.journalSeq));
  const isStale = seenSeq > lastSeq || found.head?.summary.generation !== layout.generation;
  if (isStale) {
    journal.fault ??= staleDatabase(
      subject,
      `it ends at event ${lastSeq}, and a database saw event ${seenSeq}`,
    ).message;
    journal.actors = undefined;
  }
  checkRootMaps(findings.get(MAIN)!, layout);
  const hasLostRecords =
    isStale || found.hasLostCommits === true || found.records.length !== found.head?.summary.blockCount;
  return { storeId, layout, databases, journal, hasLostRecords, findings };
}

/** The journal's, unless the folders show that it is from before a change of the split depth. */
async function findLayout(settings: Settings, disk: Disk, known: Layout | undefined): Promise<Layout> {
  const { rootDir, partDirs } = settings;
  const names = (await disk.list(rootDir)).filter(isCellsDirName);
  if (known && (names.length === 0 || names.includes(cellsDirName(known.generation)))) {
    return { splitDepth: known.splitDepth, generation: known.generation };
  }
  const generation = Number(names.at(0)?.split('.')[1] ?? 0);
  if (names.length > 1 || generation < (known?.generation ?? 0)) {
    throw new ShardkeepError(
      'DATABASE_FOREIGN',
      `${rootDir}: the journal does not name ${names.join(' or ')} as the store's cells. Move away each that is from another split depth, and run the repair again.`,
    );
  }
  const shard = [...(await disk.list(join(rootDir, cellsDirName(generation)))), ...partDirs.keys()].find(
    (name) => /^[0-9a-f]{16}$/.test(name),
  );
  return {
    generation,
    splitDepth: shard ? prefixOf({ workchain: 0, shard }).length : (settings.splitDepth ?? 0),
  };
}

/** Without a journal or any partition's folder, the depth is the configuration's, which may not be set. */
function checkRootMaps({ markers }: DatabaseSurvey, { splitDepth }: Layout): void {
  const partitions = splitDepth === 0 ? 0 : 2 ** splitDepth;
  for (const { top } of markers.values()) {
    if (top?.roots.some(({ partition }) => partition >= partitions)) {
      throw badConfig(
        "nothing that is left shows the store's split depth. Set shard_partitions_split_depth.",
      );
    }
  }
}
