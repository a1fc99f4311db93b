import { setImmediate } from 'node:timers/promises';
import { blockOfKey, MAIN } from '../../machines/events';
import type { Engine } from '../engine/engine';
import { type BlockRecord, isDirect, isStored, seqOfKey } from '../journal/block-record';
import { journalPlace } from '../lifecycle/open-journal';
import type { Components } from '../lifecycle/wiring';
import { stateKeyOf } from '../partition/layout/markers';
import type { DatabaseReport } from '../partition/read/verify';
import { WALK_MEMORY_BYTES } from '../partition/scratch/scratch';
import { advance, type Control } from '../support/control';
import { hasCode, isInterruption, messageOf, withoutAdvice } from '../support/errors';
import { abortingOnThrow, type ProgressOptions, reportProgress } from '../support/progress';
import { allFinished } from '../support/promises';
import { ThreadPool } from '../workers/pool';

type VerifyTools = Pick<
  Components,
  | 'settings'
  | 'platform'
  | 'engine'
  | 'databases'
  | 'temp'
  | 'index'
  | 'blockData'
  | 'virtualStates'
  | 'leases'
  | 'journalFollower'
>;

export interface Fault {
  /** Names the database or the file, and the place in it. */
  message: string;
  /** The blocks whose states cannot be read in full because of it. */
  states: string[];
}

export interface VerifyReport {
  ok: boolean;
  /** Stored cells that some state reaches. */
  cells: number;
  leakedCells: number;
  faults: Fault[];
}

/** A smaller store is checked in less time than a thread takes to start. */
const MIN_CELLS_FOR_OWN_THREADS = 30_000;
const BLOCKS_PER_TURN = 256;

/** Rehashes every stored cell, recounts every reference, and rebuilds every virtual state from its block. */
export function verifyStore(tools: VerifyTools, options: ProgressOptions): Promise<VerifyReport> {
  const progress = abortingOnThrow(options);
  return tools.engine.job(progress.signal, (control) => new Verification(tools, control).run(progress));
}

/** It checks the states that the store had when it began. They are kept from GC, and all other work goes on. */
class Verification {
  /** From a message to the keys of the states that it affects. */
  private readonly faults = new Map<string, Set<string>>();
  private readonly reports = new Map<string, DatabaseReport>();

  constructor(
    private readonly tools: VerifyTools,
    private readonly control: Control,
  ) {}

  async run(progress: ProgressOptions): Promise<VerifyReport> {
    const { engine, databases } = this.tools;
    const records = engine.ledger.all();
    using _lease = this.tools.leases.hold(...records.map(({ key }) => key));
    const isLeftover = leftoverTest(engine);
    const cells = engine.actors.state.partitions.reduce((sum, { context }) => sum + context.cells, 0);
    using _progress = reportProgress(this.control, cells, progress);

    await this.checkDatabases(cells);
    for (const { name, subject } of databases.all) {
      for (const [message, keys] of this.reports.get(name)?.faults ?? []) this.note(message, ...keys);
      for (const key of this.reports.get(name)?.markers.keys() ?? []) {
        if (isLeftover(name, stateKeyOf(key))) {
          this.note(`${subject}: still has the removed state ${blockOfKey(key)}. Run "shardkeep gc".`);
        }
      }
    }
    await this.attempt(() => engine.journal.read());
    await this.checkBlocks(records);
    await this.checkVirtualStates(records);
    await this.forgetCollected();
    engine.checkOpen();
    return this.report();
  }

  private async checkDatabases(cells: number): Promise<void> {
    const { databases, settings, platform, engine } = this.tools;
    await using temp = this.tools.temp.scope();
    // The walk over a tree cannot pause, so it would hold up the thread's saves and reads.
    const hasOwnThreads = cells >= MIN_CELLS_FOR_OWN_THREADS;
    const pool = hasOwnThreads
      ? new ThreadPool(databases.pool.size, 0, platform.startThread)
      : databases.pool;
    const queue = databases.all.values();
    try {
      await allFinished(
        Array.from({ length: pool.size }, async (_, worker) => {
          for (const { name, place } of queue) {
            const overflow = temp.overflow(WALK_MEMORY_BYTES);
            await this.attempt(async () =>
              this.reports.set(name, await pool.call(worker, 'verify', place, overflow, this.control)),
            );
          }
        }),
      );
      await this.attempt(async () => {
        for (const fault of await pool.call(0, 'checkFiles', journalPlace(settings), this.control)) {
          this.note(`${engine.journal.subject}: ${fault}.`);
        }
      });
    } finally {
      if (hasOwnThreads) await pool.stop();
    }
  }

  private async checkBlocks(records: readonly BlockRecord[]): Promise<void> {
    for (const [nth, record] of records.entries()) {
      if (isStored(record) && isDirect(record)) this.checkMarkers(record.key, record.state.stateHash);
      if (record.data) {
        await this.attempt(
          () => this.tools.blockData.read(record),
          ...(isDirect(record) && !this.tools.journalFollower ? [] : [record.key]),
        );
      }
      if ((nth + 1) % BLOCKS_PER_TURN === 0) await setImmediate();
    }
  }

  /** The markers must chain from the journal's hash, through the root map, to each partition. */
  private checkMarkers(key: string, stateHash: string): void {
    const { databases } = this.tools;
    const roots = this.reports.get(MAIN)?.markers.get(key)?.top?.roots ?? [];
    const expected = [
      { storage: databases.main, hash: stateHash },
      ...roots.map(({ partition, hash }) => ({ storage: databases.partition(partition), hash })),
    ];
    for (const { storage, hash } of expected) {
      const report = this.reports.get(storage.name);
      const found = report?.markers.get(key)?.hash;
      const isReported = !report || [...report.faults.values()].some((keys) => keys.includes(key));
      if (found === hash || (found === undefined && isReported)) continue;
      const fault = found ? `has the root ${found} in place of ${hash}` : 'is missing';
      this.note(`${storage.subject}: row shard_states/${key} ${fault}.`, key);
    }
  }

  private async checkVirtualStates(records: readonly BlockRecord[]): Promise<void> {
    const { engine, index, virtualStates } = this.tools;
    for (const key of index.closure(records.filter(isStored).map((record) => record.key))) {
      if (isDirect(engine.ledger.get(key))) continue;
      const inherited = [...this.faults.values()].filter((keys) =>
        [key, ...index.rebuiltFrom(key)].some((needed) => keys.has(needed)),
      );
      for (const keys of inherited) keys.add(key);
      if (inherited.length === 0) await this.attempt(() => virtualStates.draft(key), key);
    }
  }

  /** A reader cannot keep states from its writer's GC. What went during the check was no fault. */
  private async forgetCollected(): Promise<void> {
    const { engine, journalFollower } = this.tools;
    if (!journalFollower) return;
    await journalFollower.catchUp();
    for (const [message, keys] of this.faults) {
      if (keys.size > 0 && [...keys].every((key) => !engine.ledger.get(key))) this.faults.delete(message);
    }
  }

  private async attempt(check: () => Promise<unknown>, ...keys: string[]): Promise<void> {
    advance(this.control, 0);
    try {
      await this.tools.engine.retryWhileUnavailable(check);
    } catch (error) {
      const isOutOfReach = this.tools.engine.journal.isShared && hasCode(error, 'UNAVAILABLE');
      if (isInterruption(error) || isOutOfReach) throw error;
      this.note(messageOf(error), ...keys);
    }
  }

  private note(message: string, ...keys: string[]): void {
    this.faults.set(message, new Set([...(this.faults.get(message) ?? []), ...keys]));
  }

  private report(): VerifyReport {
    const total = (field: 'cells' | 'leakedCells'): number =>
      [...this.reports.values()].reduce((sum, report) => sum + report[field], 0);
    return {
      ok: this.faults.size === 0,
      cells: total('cells'),
      leakedCells: total('leakedCells'),
      faults: [...this.faults].map(([message, keys]) => ({
        message: withoutAdvice(message),
        states: [...keys].map(blockOfKey),
      })),
    };
  }
}

/** Tells the markers that should be gone by now. A later save is not one, and nor is what a database is deleting. */
function leftoverTest(engine: Engine): (part: string, key: string) => boolean {
  const wanted = new Set(engine.actors.coordinator.context.unfinishedImports.map(({ key }) => key));
  const { nextSeq, actors } = engine;
  const unsettled = new Set(engine.ledger.all().map(({ key }) => key));
  const deleting = actors.state.partitions
    .filter(({ state, context }) => state === 'deleting' || context.isDeleteAsked)
    .map(({ context }) => context.part);
  return (part, key) =>
    !wanted.has(key) && !unsettled.has(key) && seqOfKey(key) < nextSeq && !deleting.includes(part);
}
