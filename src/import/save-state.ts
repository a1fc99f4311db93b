import { blockOfKey, type UnfinishedImport } from '../../machines/events';
import type { BlockIndex } from '../blocks/block-index';
import { type BlockId, checkBlockId, formatBlockId, withHashes } from '../chain/block-id';
import { isZerostate } from '../chain/state-header';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf } from '../journal/block-record';
import type { IncomingState } from '../save/incoming-state';
import type { SaveJobs, SaveTicket } from '../save/save-jobs';
import type { StateSaver } from '../save/state-saver';
import type { Leases } from '../states/leases';
import { abortedError, setProgress } from '../support/control';
import { failureOf, hasCode } from '../support/errors';
import { type ProgressOptions, reportProgress } from '../support/progress';
import type { Databases } from '../workers/databases';
import { aboutFile, type ImportTools } from './candidates';
import { filesOf, openPlanned, type PlannedState } from './plan';

export interface ImportedState {
  id: BlockId;
  /** Lower-case hex. */
  stateHash: string;
}

/** Saves the states that an import has planned, and goes on from what an interrupted one has left. */
export class ImportSaver {
  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly databases: Databases,
    private readonly leases: Leases,
    private readonly jobs: SaveJobs,
    private readonly stateSaver: StateSaver,
  ) {}

  /** Imports one state, unless the store has it. */
  async save(tools: ImportTools, planned: PlannedState, options: ProgressOptions): Promise<ImportedState> {
    const { file, split, statedId } = planned;
    const bytes = filesOf(planned).reduce((sum, one) => sum + one.bytes, 0);
    const onProgress: ProgressOptions['onProgress'] = (cells, total) =>
      options.onProgress?.(cells, total, bytes);
    try {
      if (statedId) checkBlockId(statedId, file.id);
      await using scratch = tools.temp.scope();
      const state = await openPlanned(tools, planned, scratch);
      const progress = { signal: options.signal, onProgress: options.onProgress && onProgress };
      return await this.saveOpened(state, statedId ?? state.header.id, progress);
    } catch (error) {
      // The errors of a split state name the file that is at fault.
      throw split && !hasCode(error, 'WRONG_BLOCK_ID') ? error : aboutFile(file, error);
    }
  }

  /** A state that seems to be stored needs no room. If it proves to be a fork, a full disk stops it later. */
  async shareLeft(state: PlannedState): Promise<number> {
    const { engine, index } = this;
    const { id } = state.file;
    if (engine.ledger.at(id).some(({ key }) => index.hasOrExpectsState(key))) return 0;
    const { unfinishedImports } = engine.actors.coordinator.context;
    const earlier = unfinishedImports.findLast(({ key }) => blockOfKey(key) === formatBlockId(id));
    const cells = filesOf(state).reduce((sum, file) => sum + file.cells, 0);
    return Math.max(0, 1 - (await this.cellsKept(earlier)) / cells);
  }

  private async saveOpened(
    state: IncomingState,
    id: BlockId,
    options: ProgressOptions,
  ): Promise<ImportedState> {
    const { engine, index, jobs } = this;
    const { header, cellCount, importId, control } = state;
    const findEarlier = (): UnfinishedImport | undefined =>
      engine.actors.coordinator.context.unfinishedImports.find((earlier) => earlier.importId === importId);
    const kept = await engine.retryWhileUnavailable(() => this.cellsKept(findEarlier()));
    const isTaken = (): boolean => engine.ledger.at(id).some(({ key }) => index.hasOrExpectsState(key));
    if (kept > 0 && !isTaken()) {
      const percent = Math.min(100, Math.floor((100 * kept) / cellCount));
      engine.logger.info(`Going on with the interrupted import of ${formatBlockId(id)}, from ${percent}%.`);
    }
    setProgress(control, kept);
    using _progress = reportProgress(control, cellCount, options);

    // The same block id may name the stored state or a fork of it, and only the state's hash tells which.
    const knownHash = isTaken() ? await engine.retryWhileUnavailable(() => state.hash()) : undefined;
    const findRecord = (): BlockRecord | undefined =>
      knownHash === undefined ? index.findUnused(id) : index.findSame(id, knownHash);
    const keyToTake = (): string | undefined => findRecord()?.key ?? findEarlier()?.key;
    for (let key = keyToTake(); key && jobs.get(key); key = keyToTake()) {
      await jobs.ended(key, options.signal);
    }

    /**
     * A zerostate's id is made of its own hashes. The file hash depends on the serialiser, so a stated one takes
     * priority.
     */
    function nameZerostate(rootHash: string): void {
      checkBlockId(id, { ...header.id, rootHash });
      index.ensureRecord(
        withHashes(id, rootHash, id.fileHash ?? state.fileHash),
        engine.ledger.get(ticket.key),
      );
    }

    // An interrupted import left its cells under a key that has no record now. Taking the same key finds them.
    const earlierKey = findEarlier()?.key;
    const newKey = earlierKey && !engine.ledger.get(earlierKey) ? earlierKey : undefined;
    // Above seqno 0, a state is known as a zerostate only by convention, so a stated id takes priority.
    const isNamedByItself = id.seqno === 0 || (isZerostate(header) && !id.rootHash);
    const ticket = this.stateSaver.request(
      {
        id,
        record: findRecord(),
        newKey,
        source: 'file',
        bases: [],
        stateHash: null,
        header,
        importId,
      },
      { file: state, acceptRoot: isNamedByItself ? nameZerostate : undefined },
    );
    using _lease = this.leases.hold(ticket.key);
    await this.finishOrUndo(ticket, options.signal);
    options.onProgress?.(cellCount, cellCount);
    const record = engine.ledger.get(ticket.key)!;
    return { id: { ...idOf(record) }, stateHash: record.state!.stateHash };
  }

  /** The cells that the databases have kept of an interrupted import. */
  private async cellsKept(earlier: UnfinishedImport | undefined): Promise<number> {
    if (!earlier) return 0;
    const shares = await Promise.all(
      this.databases.all.map((storage) => storage.call('importedSoFar', earlier.key, earlier.importId)),
    );
    return shares.reduce((sum, { cells }) => sum + cells, 0);
  }

  private async finishOrUndo({ key, done }: SaveTicket, signal: AbortSignal | undefined): Promise<void> {
    const { engine } = this;
    try {
      await engine.wait(done, signal);
    } catch (error) {
      if (engine.isClosing || !engine.actors.save(key)) throw error;
      engine.dispatch({ type: 'save.rejected', key, failure: failureOf(abortedError()) });
      await engine.wait(done);
    }
  }
}
