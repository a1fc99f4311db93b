// Carries out what the machines ask for, and tells them how it went. It decides nothing.

import type { Effect } from '../../machines/effects';
import { blockOfKey, MAIN } from '../../machines/events';
import type { BlockData } from '../blocks/block-data';
import { checkZerostate } from '../blocks/block-index';
import { MASTERCHAIN } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { isWanted } from '../engine/wanted-markers';
import { idOf, isDirect, isStored } from '../journal/block-record';
import type { Receipt } from '../partition/cell-store';
import { stateKeyOf } from '../partition/layout/markers';
import type { SaveGroups } from '../save/save-groups';
import type { SaveInput, SaveJobs } from '../save/save-jobs';
import type { Drafted } from '../states/apply-table';
import type { VirtualStateCache } from '../states/virtual-state-cache';
import {
  about,
  coded,
  failureOf,
  hasCode,
  isTransient,
  MissingTree,
  ShardkeepError,
} from '../support/errors';
import { allFinished, optional } from '../support/promises';
import type { TransactionIndexer } from '../transactions/indexer';
import type { SaveReceipt } from '../workers/calls/save-calls';
import type { CellStorage } from '../workers/cell-storage';
import type { Databases } from '../workers/databases';
import { valueOf } from '../workers/protocol';

export class EffectRunner {
  constructor(
    private readonly engine: Engine,
    private readonly databases: Databases,
    private readonly blockData: BlockData,
    private readonly virtualStates: VirtualStateCache,
    private readonly jobs: SaveJobs,
    private readonly groups: SaveGroups,
    private readonly transactionIndexer: TransactionIndexer,
  ) {}

  start(): void {
    const { engine, databases } = this;
    engine.effects.subscribe((effect) => {
      if (engine.isClosing) return;
      void engine.track(this.run(effect)).catch((error: unknown) => {
        if (hasCode(error, 'CLOSED')) return;
        engine.logger.warn(`The effect "${effect.type}" failed: ${coded(error).message}`);
        // After these two, no machine waits for an answer.
        if (effect.type !== 'remove' && effect.type !== 'rejected') engine.fail(error);
      });
    });
    for (const storage of databases.all) {
      storage.onUnavailable = (error) => this.reportIdleFailure(storage.name, error);
    }
    databases.pool.onDeath = (worker) => {
      const failure = new ShardkeepError('UNAVAILABLE', 'Its worker thread died, and is replaced.');
      for (const storage of databases.all) {
        if (storage.worker === worker) this.reportIdleFailure(storage.name, about(storage.subject, failure));
      }
    };
  }

  private async run(effect: Effect): Promise<void> {
    switch (effect.type) {
      case 'apply':
        return this.apply(effect.key);
      case 'commit':
        return this.commit(effect.part, effect.key);
      case 'delete':
        return this.delete(effect.part, effect.keys);
      case 'reopen':
        return this.reopen(effect.part);
      case 'schedule':
        await this.engine.timers.sleep(effect.delayMs);
        return this.engine.dispatch(effect.event);
      case 'remove':
        // The deletes wait for this same flush, so dropping the drafts now shares one message with them.
        await this.engine.journal.flush();
        return this.virtualStates.forget(effect.keys);
      case 'rejected':
        for (const part of await this.groups.abandon(effect.key)) {
          await this.release(this.databases.named(part), [effect.key]);
        }
        await this.engine.journal.flush();
        return this.blockData.removeFiles(effect.forget ? [effect.key] : []);
      default:
    }
  }

  private async apply(key: string): Promise<void> {
    const { engine } = this;
    const { source, bases } = engine.actors.save(key)!.context;
    const job = this.jobs.get(key)!;
    try {
      const { parts, newCells } = await this.draft(key);
      const unwritten = bases
        .map((base) => engine.ledger.get(base))
        .map((base) => (isDirect(base) ? 0 : (base?.state?.unwrittenCells ?? 0)));
      // The block store has the block now, so the decoded table can be freed and decoded again if need be.
      if (source === 'block') job.dropTable();
      engine.dispatch({
        type: 'save.applied',
        key,
        parts,
        newCells,
        unwrittenCells: unwritten.reduce((sum, cells) => sum + cells, newCells),
      });
      if (source !== 'file') job.applied.resolve();
    } catch (error) {
      if (hasCode(error, 'CLOSED')) return;
      job.cause = error;
      const failure = failureOf(error);
      // A caller may have been told that a resumed save is done, so a fault of the store must not undo it.
      const isKept = isTransient(error) || (job.isResumed && hasCode(error, 'DAMAGED', 'FILE_ERROR'));
      if (isKept) engine.logger.warn(`Block ${blockOfKey(key)} will be tried again. ${failure.message}`);
      engine.dispatch({ type: isKept ? 'save.interrupted' : 'save.rejected', key, failure });
    }
  }

  private async draft(key: string): Promise<Drafted> {
    const { input, isResumed } = this.jobs.get(key)!;
    const { file, table, tables, draft } = input;
    if (draft) {
      const partial = await draft(key);
      await this.transactionIndexer.indexSave(key, input.table, isResumed);
      return partial;
    }
    if (file) return { parts: file.parts, newCells: file.cellCount };
    const { source, isNew } = this.engine.actors.save(key)!.context;
    if (source !== 'block') return this.virtualStates.draft(key, tables);
    const grouped = await this.groups.draft(key);
    if (grouped) {
      await this.transactionIndexer.indexSave(key, table, isResumed);
      return grouped;
    }
    const drafted = this.virtualStates.draft(key, tables);
    // Write the block while it is being checked. That is safe for a new block: if the check fails, its record and
    // its data are both removed.
    const mayStore = isNew ? Promise.resolve() : drafted;
    const indexed = this.transactionIndexer.indexSave(key, table, isResumed);
    await allFinished<unknown>([drafted, mayStore.then(() => this.makeResumable(key)), indexed]);
    return drafted;
  }

  /** Only starts the flush, so that the disk and the workers are at work together. */
  private async makeResumable(key: string): Promise<void> {
    const { engine } = this;
    const job = this.jobs.get(key)!;
    await job.input.storeData?.();
    job.resumableAt = job.isResumed ? engine.journal.durableSeq : engine.journal.fold.seq;
    if (!job.isResumed) void optional(engine.track(engine.journal.flush()));
  }

  private async commit(part: string, key: string): Promise<void> {
    const { engine } = this;
    const job = this.jobs.get(key)!;
    await engine.journal.flush(job.resumableAt);
    try {
      const { root, written, commit, cells, bytes } = await this.write(part, key, job.input);
      if (part === MAIN) {
        job.input.acceptRoot?.(root.hash);
        await this.noteShardTops(key);
      }
      engine.dispatch({ type: 'part.saved', part, key, root: root.hash, written, commit, cells, bytes });
    } catch (error) {
      if (isTransient(error)) return this.reportFailure(part, error);
      if (engine.isClosing) return;
      job.cause ??= error;
      engine.dispatch({ type: 'part.refused', part, key, failure: failureOf(error) });
    }
  }

  private async write(part: string, key: string, { file, tables, draft }: SaveInput): Promise<SaveReceipt> {
    const journalSeq = this.engine.journal.durableSeq;
    if (file) return file.commit(part, { key, journalSeq });
    const grouped = await this.groups.commit(part, key);
    if (grouped) return grouped;
    const storage = this.databases.named(part);
    const commit = (): Promise<SaveReceipt> => storage.call('commit', key, journalSeq);
    return commit().catch((error: unknown) => {
      if (error instanceof MissingTree) {
        return draft ? draft(key).then(commit) : this.virtualStates.use([key], commit, tables);
      }
      throw error;
    });
  }

  private async delete(part: string, keys: string[] | null): Promise<void> {
    const storage = this.databases.named(part);
    try {
      for (let after: string | undefined; !keys;) {
        const markers = await storage.call('listMarkers', after);
        if (markers.length === 0) break;
        await this.release(storage, markers);
        after = markers.at(-1);
      }
      this.engine.dispatch({ type: 'part.deleted', part, ...(await this.release(storage, keys ?? [])) });
    } catch (error) {
      if (!hasCode(error, 'CLOSED')) this.reportFailure(part, error);
    }
  }

  private async release(storage: CellStorage, markers: readonly string[]): Promise<Receipt> {
    const { engine } = this;
    // The list is made before the flush. So a state is deleted only if the event that removed it is durable.
    const unwanted = markers.filter((key) => !isWanted(engine, stateKeyOf(key)));
    await engine.journal.flush();
    return storage.call('release', unwanted, engine.journal.durableSeq);
  }

  /** A masterchain block names its shard tops in its header. A state that came without its block has to be asked. */
  private async noteShardTops(key: string): Promise<void> {
    const record = this.engine.ledger.get(key);
    if (!record || record.shardTops || idOf(record).workchain !== MASTERCHAIN) return;
    const facts = valueOf((await this.databases.main.call('readFacts', [key]))[0]);
    if (!isStored(record)) checkZerostate(this.engine.ledger, facts.zerostate);
    this.engine.note(key, facts);
  }

  private async reopen(part: string): Promise<void> {
    const { engine } = this;
    try {
      const storage = this.databases.named(part);
      const { commit, cells, bytes } = await storage.open(engine.actors.partition(part)!.context.commit);
      // If this fails, the database still serves reads.
      await storage.call('makeWritable');
      engine.dispatch({ type: 'part.reopened', part, commit, cells, bytes });
    } catch (error) {
      this.reportFailure(part, error);
    }
  }

  /** Only an idle database is reported here. A busy one fails the effect that it is working on, which reports it. */
  private reportIdleFailure(part: string, error: unknown): void {
    if (!this.engine.isClosing && this.engine.actors.partition(part)?.state === 'open') {
      this.reportFailure(part, error);
    }
  }

  private reportFailure(part: string, error: unknown): void {
    const failure = failureOf(error);
    this.engine.logger.warn(failure.message);
    this.engine.failIfFinal(error);
    this.engine.dispatch({ type: 'part.failed', part, failure });
    // Flush now, so that the log shows the cause even if the process is killed while it retries.
    void optional(this.engine.track(this.engine.journal.flush()));
  }
}
