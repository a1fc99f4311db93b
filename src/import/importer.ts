import type { BlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import type { Disk } from '../database/disk';
import type { Engine } from '../engine/engine';
import type { Reserve } from '../engine/reserve';
import type { WriteAccess } from '../engine/write-access';
import type { Input, TempFileStorage } from '../input/temp-files';
import type { Control } from '../support/control';
import { hasCode, ShardkeepError } from '../support/errors';
import { Mutex } from '../support/mutex';
import { abortingOnThrow, type ProgressOptions } from '../support/progress';
import type { Databases } from '../workers/databases';
import { aboutFile, type Candidate, identifyNamed, type ImportTools, isFolder } from './candidates';
import { readFolder } from './folder';
import { checkFreeSpace } from './free-space';
import { type PlannedState, planStates } from './plan';
import type { ImportedState, ImportSaver } from './save-state';

export interface ImportRequest extends ProgressOptions {
  statedId?: BlockId;
  mcSeqno?: number;
  /** Whether it is an error for the inputs to hold several states. */
  expectsOne: boolean;
}

export class SeveralStates extends ShardkeepError {
  constructor(readonly count: number) {
    super('BAD_ARGUMENT', `The input holds ${count} states. Give them to importStates, without a block id.`);
  }
}

export interface ImporterTools {
  engine: Engine;
  databases: Databases;
  temp: TempFileStorage;
  disk: Disk;
  rootDir: string;
  writeAccess: WriteAccess;
  reserve: Reserve;
  importSaver: ImportSaver;
}

/** Imports the states in files and folders, one after another. Aborting undoes the one that is under way. */
export class Importer {
  /** Imports run one at a time, so that two of the same state cannot both find it missing. */
  private readonly running = new Mutex();

  constructor(private readonly tools: ImporterTools) {}

  import(inputs: readonly Input[], request: ImportRequest): Promise<ImportedState[]> {
    const guarded = { ...request, ...abortingOnThrow(request) };
    return this.tools.engine
      .job(guarded.signal, (control) => this.running.run(() => this.run(inputs, guarded, control)))
      .catch((error: unknown) => {
        const isLonePath = inputs.length === 1 && typeof inputs[0] === 'string';
        const isStopped = hasCode(error, 'ABORTED', 'CLOSED');
        throw aboutFile({ name: isLonePath && isStopped ? (inputs[0] as string) : undefined }, error);
      });
  }

  private async run(
    inputs: readonly Input[],
    request: ImportRequest,
    control: Control,
  ): Promise<ImportedState[]> {
    const { engine, databases, temp, disk, writeAccess, reserve, importSaver } = this.tools;
    await using files = temp.scope();
    const tools: ImportTools = {
      databases,
      temp,
      files,
      control,
      retrying: (work) => engine.retryWhileUnavailable(work),
    };
    const states = await this.plan(tools, inputs, request);
    const remaining = states.map(async (state) => ({
      ...state,
      shareLeft: await importSaver.shareLeft(state),
    }));
    const comingBytes = await checkFreeSpace(tools, disk, await Promise.all(remaining));
    await writeAccess.ensure();
    await reserve.adjust(comingBytes);

    const imported: ImportedState[] = [];
    // Only a masterchain state shows for sure which network a set is of, so those go first.
    const isMaster = ({ file }: PlannedState): number => Number(file.id.workchain === MASTERCHAIN);
    for (const state of states.toSorted((a, b) => isMaster(b) - isMaster(a))) {
      imported[states.indexOf(state)] = await importSaver.save(tools, state, request);
    }
    return imported;
  }

  private async plan(
    tools: ImportTools,
    inputs: readonly Input[],
    { statedId, mcSeqno, expectsOne, signal }: ImportRequest,
  ): Promise<PlannedState[]> {
    const folderOptions = { mcSeqno, storeDir: this.tools.rootDir, logger: this.tools.engine.logger };
    const chosen: PlannedState[] = [];
    const files: Candidate[] = [];
    for (const [nth, input] of inputs.entries()) {
      const name = typeof input === 'string' ? input : inputs.length > 1 ? `Input ${nth + 1}` : undefined;
      if (await isFolder(input)) {
        const found = await readFolder(tools, name!, folderOptions);
        if ('chosen' in found) chosen.push(...found.chosen);
        else files.push(...found.files);
      } else {
        const source = await tools.files
          .source(input, signal)
          .catch((error: unknown) => Promise.reject(aboutFile({ name }, error)));
        files.push(await identifyNamed(tools, { name, source }));
      }
    }
    if (mcSeqno !== undefined && chosen.length === 0) {
      throw new ShardkeepError(
        'BAD_ARGUMENT',
        'A masterchain seqno chooses among the states in a folder, and no folder was given.',
      );
    }

    const states = [...chosen, ...(await planStates(tools, files))];
    if (states.length === 0) throw new ShardkeepError('BAD_ARGUMENT', 'No file was given to import.');
    if (states.length > 1 && (expectsOne || statedId)) throw new SeveralStates(states.length);
    return statedId ? [{ ...states[0], statedId }] : states;
  }
}
