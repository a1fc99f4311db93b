// All that a worker thread does, as methods whose arguments and results can cross threads.

import { BocFile, type BocIndex, checkAndFingerprint } from '../cell/boc-file';
import { SegmentWriter } from '../cell/boc-writer';
import type { TableMemory } from '../cell/cell-table';
import type { RootDigest } from '../cell/digest';
import type { LooseCell } from '../cell/loose-cell';
import type { BlockId } from '../chain/block-id';
import { type Decoded, decodeTable, helpDecode, type TableKind } from '../chain/decode';
import { Batch } from '../database/batch';
import { describeDatabase, openFailure } from '../database/database-errors';
import type { Disk, Pinned } from '../database/disk';
import { isDamage } from '../database/level/checksum';
import { type Glance, glance } from '../input/glance';
import { joinToBytes, joinToFile, type SpooledSegment } from '../input/join-segments';
import { type BlockList, listBlocks } from '../input/list-blocks';
import { openSource, type Overflow, type Source, Spool } from '../input/source';
import { type HeaderSurvey, type PartSurvey, surveyHeader, surveyPart } from '../input/survey-split';
import { type StateSurvey, surveyShardTops, surveyState } from '../input/survey-state';
import { unwrap, type Unwrapped } from '../input/unwrap';
import { unwrapBlocks, type UnwrappedBlocks } from '../input/unwrap-blocks';
import { applyMain, type MainApplied, type MainTask } from '../partition/apply/apply-main';
import { applyPartition, type PartitionPlan } from '../partition/apply/apply-partition';
import type { Applied, ApplyTask } from '../partition/apply/task';
import { CellStore, type CellStorePlace, type CellStoreSpec, type Receipt } from '../partition/cell-store';
import type { Tree } from '../partition/layout/markers';
import { dictionaryRoot } from '../partition/read/accounts';
import { type Detour, followPath } from '../partition/read/cells';
import { type ChangeRow, type ChangeWindow, findChanges } from '../partition/read/changes';
import { exportTree } from '../partition/read/export-tree';
import { answerLoad, type LoadAnswer, type LoadRequest } from '../partition/read/loads';
import { readAheadOfAccounts, readAheadOfUpdate } from '../partition/read/read-ahead';
import type { DatabaseReport } from '../partition/read/verify';
import { type Checker, checkFiles, verifySnapshot } from '../partition/read/verify-snapshot';
import { copyIntactStates, type IntactCopy } from '../partition/repair/copy-intact';
import { type DatabaseSurvey, surveyDatabase } from '../partition/repair/survey';
import { WALK_MEMORY_BYTES } from '../partition/scratch/scratch';
import { ThreadMemory } from '../partition/thread-memory';
import { commitDraft } from '../partition/write/commit-draft';
import {
  hashTree,
  type ImportedSoFar,
  importedSoFar,
  type ImportSave,
  importTree,
} from '../partition/write/import-tree';
import type { ImportRoot } from '../partition/write/import-walk';
import { joinPieces, type PieceLink } from '../partition/write/join-pieces';
import { retainStates } from '../partition/write/release';
import { sweepThoroughly } from '../partition/write/sweep';
import { advance, type Control, type Pause, pauseOf } from '../support/control';
import { damage, messageOf, ShardkeepError, writeFailure } from '../support/errors';
import { Mutex } from '../support/mutex';
import { type Outcome, outcomeOf } from './protocol';

export interface SaveReceipt extends Receipt {
  written: number;
  root: RootDigest;
}

export interface FileTree {
  source: Source;
  index: BocIndex;
  root: ImportRoot;
}

export type Exported = Detour | (SpooledSegment & { links: string[] });

export class Service {
  private readonly databases = new Map<string, Promise<CellStore>>();
  private readonly memory: ThreadMemory;
  /** Imports on one thread gain nothing from taking turns, and each has its own buffers. */
  private readonly importing = new Mutex();
  /** The databases that backups are copying, by the number that the host gave each. */
  private readonly pinned = new Map<number, Pinned>();

  constructor(
    private readonly disk: Disk,
    cacheBytes: number,
    private readonly breathe: () => Promise<void> | undefined,
  ) {
    this.memory = new ThreadMemory(cacheBytes);
  }

  /** Closes the database first if it is open. Calls that arrive meanwhile wait. */
  async open(spec: CellStoreSpec): Promise<Receipt & { journalSeq: number }> {
    const opening = this.close(spec).then(() => CellStore.open(this.disk, spec, this.memory));
    this.databases.set(spec.dir, opening);
    const store = await opening;
    return { ...store.receipt, journalSeq: store.database.summary.journalSeq };
  }

  async close({ dir }: Place): Promise<void> {
    const opening = this.databases.get(dir);
    this.databases.delete(dir);
    await (await opening?.catch(() => undefined))?.close();
  }

  async makeWritable(place: Place): Promise<void> {
    await (await this.store(place)).database.makeWritable();
  }

  async receipt(place: Place): Promise<Receipt> {
    return (await this.store(place)).receipt;
  }

  decode(memory: TableMemory, kind: TableKind, workers: number): Decoded {
    return decodeTable(memory, kind, workers);
  }

  helpDecode(memory: TableMemory, worker: number, workers: number): void {
    helpDecode(memory, worker, workers);
  }

  async applyMain(place: Place, task: MainTask): Promise<MainApplied> {
    const store = await this.store(place);
    await readAheadOfUpdate(store, task.table, task.bases);
    return applyMain(store, task);
  }

  async applyPartition(place: Place, task: ApplyTask, plan: PartitionPlan, share: number): Promise<Applied> {
    const store = await this.store(place);
    await readAheadOfUpdate(store, task.table, plan.bases);
    return applyPartition(store, task, plan, share);
  }

  async dropDrafts(place: Place, keys: string[]): Promise<void> {
    (await this.store(place)).drafts.drop(keys);
  }

  commit(place: Place, key: string, journalSeq: number): Promise<SaveReceipt> {
    return this.exclusively(place, async (store) => {
      const written = await commitDraft(store, key, journalSeq);
      const { hash, depth } = store.tree(key);
      return { written, root: { hash, depth }, ...store.receipt };
    });
  }

  importTree(place: Place, tree: FileTree, save: ImportSave, control: Control): Promise<SaveReceipt> {
    return this.importing.run(() =>
      this.exclusively(place, async (store) => {
        using file = openSource(tree.source);
        const { written, ...root } = await importTree(
          store,
          new BocFile(file, tree.index),
          tree.root,
          save,
          this.pause(control),
        );
        return { ...store.receipt, written, root };
      }),
    );
  }

  joinPieces(place: Place, top: LooseCell<PieceLink>, save: ImportSave): Promise<SaveReceipt> {
    return this.exclusively(place, async (store) => {
      const written = await joinPieces(store, top, save);
      const { hash, depth } = store.markers.get(save.key)!;
      return { written, root: { hash, depth }, ...store.receipt };
    });
  }

  async importedSoFar(place: Place, key: string, importId: string): Promise<ImportedSoFar> {
    return importedSoFar(await this.store(place), key, importId);
  }

  hashTree(tree: FileTree, control: Control): Promise<RootDigest> {
    return this.importing.run(async () => {
      using file = openSource(tree.source);
      return await hashTree(new BocFile(file, tree.index), tree.root, this.pause(control));
    });
  }

  retain(place: Place, keep: string[], journalSeq: number): Promise<Receipt> {
    return this.exclusively(place, async (store) => {
      await retainStates(store, new Set(keep), journalSeq);
      return store.receipt;
    });
  }

  /** Records how far the journal has got, so that the loss of its last events shows. */
  recordJournalSeq(place: Place, journalSeq: number): Promise<void> {
    return this.exclusively(place, ({ database }) =>
      database.commit(new Batch(), { ...database.summary, journalSeq }),
    );
  }

  async compact(place: Place): Promise<void> {
    const store = await this.store(place);
    const { database } = store;
    await database.compact(() =>
      store.writer.run(async () => {
        await sweepThoroughly(store);
        await database.commit(new Batch(), database.summary);
      }),
    );
  }

  verify(place: CellStorePlace, overflow: Overflow, control: Control): Promise<DatabaseReport> {
    return verifySnapshot(this.checker(control), place, overflow);
  }

  checkFiles(place: Place, control: Control): Promise<string[]> {
    return checkFiles(this.disk, place, this.checker(control).advance);
  }

  surveyDatabase(place: CellStorePlace, overflow: Overflow, control: Control): Promise<DatabaseSurvey> {
    return surveyDatabase(this.checker(control), place, overflow);
  }

  copyIntactStates(copy: IntactCopy, overflow: Overflow, control: Control): Promise<void> {
    return copyIntactStates(this.checker(control), copy, overflow);
  }

  async pin(place: Place, id: number): Promise<void> {
    try {
      this.pinned.set(id, await this.disk.pinLevel(place.dir));
    } catch (error) {
      throw openFailure(describeDatabase(place), error);
    }
  }

  async copyPinned(place: Place, id: number, toDir: string, control: Control): Promise<void> {
    const pinned = this.pinned.get(id);
    if (!pinned) {
      throw new ShardkeepError('UNAVAILABLE', `${describeDatabase(place)}: its worker was replaced.`);
    }
    const pause = this.pause(control);
    try {
      await pinned.copyTo(toDir, (bytes) => pause(Math.round(bytes / 1024)));
    } catch (error) {
      if (error instanceof ShardkeepError) throw error;
      throw isDamage(error)
        ? damage(describeDatabase(place), error.message, error)
        : writeFailure(toDir, error);
    }
  }

  unpin(id: number): void {
    this.pinned.get(id)?.[Symbol.dispose]();
    this.pinned.delete(id);
  }

  async describe(place: Place, key: string): Promise<Pick<Tree, 'hash' | 'depth' | 'top'>> {
    const { hash, depth, top } = (await this.store(place)).tree(key);
    return { hash, depth, top };
  }

  /** One request's failure does not fail its batch. */
  async load(place: Place, requests: LoadRequest[]): Promise<Outcome<LoadAnswer>[]> {
    const store = await this.store(place);
    await readAheadOfAccounts(
      store,
      requests.filter((request) => 'accountIds' in request),
    );
    return requests.map((request) => outcomeOf(() => answerLoad(store, request)));
  }

  async changes(place: Place, keys: (string | undefined)[], window: ChangeWindow): Promise<ChangeRow[]> {
    const store = await this.store(place);
    const [before, after] = keys.map((key) =>
      key === undefined ? undefined : dictionaryRoot(store.reader, store.tree(key)),
    );
    return findChanges(store.reader, before, after, window);
  }

  async exportTree(
    place: Place,
    key: string,
    path: string,
    overflow: Overflow,
    control?: Control,
  ): Promise<Exported> {
    const store = await this.store(place);
    const root = followPath(store.reader, store.tree(key).root, path);
    if (typeof root !== 'number') return root;
    using spool = new Spool(overflow);
    const writer = new SegmentWriter((chunk) => spool.write(chunk));
    // The walk's files lie beside the spool's. An export that must stay in memory has no limit for either.
    const walkOverflow = { ...overflow, memoryBytes: Math.max(overflow.memoryBytes, WALK_MEMORY_BYTES) };
    const links = await store.drafts.during(() =>
      exportTree(store.reader, root, writer, this.pause(control), walkOverflow),
    );
    return { ...writer.finish(), source: spool.finish(), links };
  }

  joinToBytes(segments: SpooledSegment[]): Uint8Array {
    return joinToBytes(segments);
  }

  joinToFile(segments: SpooledSegment[], path: string, control: Control): Promise<void> {
    return joinToFile(segments, path, this.pause(control));
  }

  unwrap(source: Source, overflow: Overflow, control: Control): Promise<Unwrapped> {
    return unwrap(source, overflow, this.pause(control));
  }

  unwrapBlocks(source: Source, overflow: Overflow, control: Control): Promise<UnwrappedBlocks> {
    return unwrapBlocks(source, overflow, this.pause(control));
  }

  listBlocks(input: Unwrapped, control: Control): Promise<BlockList> {
    return listBlocks(input, this.pause(control));
  }

  async checkAndFingerprint(source: Source, control: Control): Promise<string> {
    using file = openSource(source);
    return await checkAndFingerprint(file, this.pause(control));
  }

  glance(source: Source, overflow: Overflow, control: Control): Promise<Glance | undefined> {
    return glance(source, overflow, this.pause(control));
  }

  surveyHeader(source: Source, control: Control): Promise<HeaderSurvey | undefined> {
    return surveyHeader(source, this.pause(control));
  }

  surveyPart(source: Source, splitDepth: number, control: Control): Promise<PartSurvey> {
    return surveyPart(source, splitDepth, this.pause(control));
  }

  surveyShardTops(source: Source, control: Control): Promise<BlockId[]> {
    return surveyShardTops(source, this.pause(control));
  }

  surveyState(source: Source, splitDepth: number, control: Control): Promise<StateSurvey> {
    return surveyState(source, splitDepth, this.pause(control));
  }

  private async store(place: Place): Promise<CellStore> {
    const store = await this.databases.get(place.dir)?.catch((cause: unknown) => {
      throw new ShardkeepError('UNAVAILABLE', messageOf(cause), cause);
    });
    if (!store) {
      throw new ShardkeepError(
        'UNAVAILABLE',
        `${describeDatabase(place)}: is not open, because its worker was replaced.`,
      );
    }
    return store;
  }

  private async exclusively<T>(place: Place, task: (store: CellStore) => Promise<T>): Promise<T> {
    const store = await this.store(place);
    return store.writer.run(async () => {
      // Even a task that finds its work done relies on that work being durable, which opening Level makes sure of.
      await store.database.makeWritable();
      return task(store);
    });
  }

  private checker(control: Control): Checker {
    return { disk: this.disk, memory: this.memory, advance: (cells) => advance(control, cells) };
  }

  private pause(control: Control | undefined): Pause {
    return pauseOf(control, this.breathe);
  }
}

/** Names a database in a call. */
export interface Place {
  name: string;
  dir: string;
}
