// Each faulty cell database is built anew beside its old files: first from its own intact states, then with the shares
// that it lacks. The old files go only when that is done. A sound database is only read, unless it lacks a share.

import { blockOfKey, type Progress } from '../../../machines/events';
import { stagingDir } from '../../database/level/replacement';
import { isDirect, type StoredRecord } from '../../journal/block-record';
import { stateKeyOf } from '../../partition/layout/markers';
import { WALK_MEMORY_BYTES } from '../../partition/scratch/scratch';
import { applyTable } from '../../states/apply-table';
import { advance } from '../../support/control';
import { about, ShardkeepError } from '../../support/errors';
import { allFinished } from '../../support/promises';
import type { CellStorage } from '../../workers/cell-storage';
import { Databases } from '../../workers/databases';
import { decodeKnown, type KnownBlock } from './known-blocks';
import { hasShare, type Plan, type Step } from './plan';
import { ScratchStore } from './scratch-store';
import type { StoreSurvey } from './store-survey';
import type { RepairTools } from './tools';

export class CellRebuild {
  private readonly faulty: CellStorage[];
  /** The sound databases, and the new ones in place of the others. */
  private readonly databases: Databases;

  constructor(
    private readonly tools: RepairTools,
    private readonly survey: StoreSurvey,
    private readonly plan: Plan,
  ) {
    const { settings, pool, disk } = tools;
    this.faulty = survey.databases.all.filter(({ name }) => survey.findings.get(name)!.fault);
    const partDirs = new Map(settings.partDirs);
    for (const { name, dir } of this.faulty) partDirs.set(name, stagingDir(dir));
    this.databases = new Databases({ ...settings, partDirs }, survey.layout, survey.storeId, pool, disk);
  }

  /** Returns how far each database has got. */
  async run(): Promise<({ part: string } & Progress)[]> {
    const { databases, faulty } = this;
    let parts;
    try {
      await allFinished(faulty.map((storage) => this.copyIntactStates(storage)));
      await allFinished(databases.all.map((storage) => storage.open(0)));
      await this.addShares();
      parts = await allFinished(
        databases.all.map(async (storage) => ({ part: storage.name, ...(await storage.call('receipt')) })),
      );
    } catch (error) {
      await databases.close();
      await Promise.allSettled(faulty.map(({ dir }) => this.tools.disk.remove(stagingDir(dir))));
      throw error;
    }
    await databases.close();
    for (const { dir } of faulty) await this.tools.disk.replaceWithStaged(dir);
    return parts;
  }

  private async copyIntactStates({ name, dir, worker, place }: CellStorage): Promise<void> {
    const { pool, files, control } = this.tools;
    const { head, markers } = this.survey.findings.get(name)!;
    const known = this.survey.journal.actors?.partitions.find(({ context }) => context.part === name);
    await this.tools.disk.finishReplacement(dir);
    const copy = {
      from: place,
      toDir: stagingDir(dir),
      // A dropped state's share stays until the journal has dropped it, in case the repair is cut short before that.
      markers: new Map([...markers].filter(([key]) => this.plan.wanted.has(stateKeyOf(key)))),
      beginning: {
        store: place.store,
        name,
        generation: place.generation,
        afterCommit: Math.max(head?.commit ?? 0, known?.context.commit ?? 0),
      },
      journalSeq: this.journalSeqOf(name),
    };
    await pool.call(worker, 'copyIntactStates', copy, files.overflow(WALK_MEMORY_BYTES), control);
  }

  private async addShares(): Promise<void> {
    await using scratchStore = new ScratchStore(this.tools, this.databases);
    for (const rebuild of this.plan.rebuilds) {
      const { record } = rebuild;
      advance(this.tools.control, 0);
      try {
        if ('steps' in rebuild) await this.addFromSteps(record, rebuild.steps, scratchStore);
        else await this.addFromBlock(record, rebuild.block, rebuild.bases);
      } catch (error) {
        throw about(`Block ${blockOfKey(record.key)}`, error);
      }
    }
  }

  private async addFromBlock(record: StoredRecord, block: KnownBlock, bases: string[]): Promise<void> {
    const { key } = record;
    const drafted = new Set<string>();
    const parts = await this.draft(key, block, bases, drafted);
    await allFinished(
      this.lacking(record, parts).map((part) =>
        this.databases.named(part).call('commit', key, this.journalSeqOf(part)),
      ),
    );
    await allFinished(this.databases.all.map((storage) => storage.call('dropDrafts', [...drafted])));
  }

  /** Applies a block in memory, after the virtual states under it. Returns the databases that have a share. */
  private async draft(
    key: string,
    block: KnownBlock,
    bases: readonly string[],
    drafted: Set<string>,
  ): Promise<string[]> {
    const { ledger, data } = this.plan;
    for (const base of bases) {
      const record = ledger.get(base)!;
      if (!isDirect(record) && !drafted.has(base)) {
        await this.draft(base, data.get(base)!, record.state!.bases, drafted);
      }
    }
    drafted.add(key);
    using table = await decodeKnown(this.tools.decoder, block);
    expectHash(table.decoded.stateHash, ledger.get(key)!.state!.stateHash);
    return (await applyTable(this.databases, key, table, bases)).parts;
  }

  private async addFromSteps(record: StoredRecord, steps: Step[], scratchStore: ScratchStore): Promise<void> {
    await using files = this.tools.temp.scope();
    const state = await scratchStore.build(steps, files);
    const commit = (part: string): Promise<unknown> =>
      state.commit(part, { key: record.key, journalSeq: this.journalSeqOf(part) });
    // This also gives the main database the root hashes of the partitions that are not written.
    expectHash(await state.hash(), record.state.stateHash);
    await allFinished(this.lacking(record, state.parts).map(commit));
  }

  private lacking(record: StoredRecord, parts: readonly string[]): string[] {
    const wasDirect = this.plan.wanted.has(record.key);
    return parts.filter((part) => !wasDirect || !hasShare(this.survey, record, part));
  }

  /** Each database keeps what it knew of the journal's length, so that an older journal still shows. */
  private journalSeqOf(part: string): number {
    return this.survey.findings.get(part)!.head?.summary.journalSeq ?? 0;
  }
}

function expectHash(found: string, expected: string): void {
  if (found !== expected) {
    throw new ShardkeepError('WRONG_STATE', `It was rebuilt as ${found}, not ${expected}.`);
  }
}
