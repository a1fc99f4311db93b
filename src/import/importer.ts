import { blockOfKey } from '../../machines/events';
import { type BlockId, formatBlockId } from '../chain/block-id';
import type { Input } from '../input/temp-files';
import type { Runtime } from '../lifecycle/wiring';
import { checkedCount } from '../save/block-saver';
import type { Control } from '../support/control';
import { hasCode, ShardkeepError } from '../support/errors';
import { abortingOnThrow, type ProgressOptions } from '../support/progress';
import { aboutFile, type Candidate, identifyNamed, type ImportTools, isFolder } from './candidates';
import { readFolder } from './folder';
import { checkFreeSpace } from './free-space';
import { filesOf, type PlannedState, planStates } from './plan';
import { cellsKept, type ImportedState, saveState } from './save-state';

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

/** Imports the states in files and folders, one after another. Aborting undoes the one that is under way. */
export function importStates(
  runtime: Runtime,
  given: Input | readonly Input[],
  request: ImportRequest,
): Promise<ImportedState[]> {
  const inputs: readonly Input[] = Array.isArray(given) ? given : [given];
  const options = abortingOnThrow(request);

  async function run(control: Control): Promise<ImportedState[]> {
    await using files = runtime.temp.scope();
    const { databases, temp } = runtime;
    const tools: ImportTools = {
      databases,
      temp,
      files,
      control,
      retrying: (work) => runtime.retryWhileUnavailable(work),
    };
    const states = await plan(runtime, tools, inputs, { ...request, ...options });
    const remaining = states.map(async (state) => ({ ...state, shareLeft: await shareLeft(runtime, state) }));
    const comingBytes = await checkFreeSpace(tools, runtime.disk, await Promise.all(remaining));
    await runtime.writeAccess.ensure();
    await runtime.reserve.adjust(comingBytes);

    const imported: ImportedState[] = [];
    for (const state of states) imported.push(await saveState(runtime, tools, state, options));
    return imported;
  }

  // One at a time, so that two imports of one state cannot both find it missing.
  return runtime.engine
    .job(options.signal, (control) => runtime.importing.run(() => run(control)))
    .catch((error: unknown) => {
      const isLonePath = inputs.length === 1 && typeof inputs[0] === 'string';
      const isStopped = hasCode(error, 'ABORTED', 'CLOSED');
      throw aboutFile({ name: isLonePath && isStopped ? (inputs[0] as string) : undefined }, error);
    });
}

async function plan(
  { settings, engine }: Runtime,
  tools: ImportTools,
  inputs: readonly Input[],
  { statedId, mcSeqno, expectsOne, signal }: ImportRequest,
): Promise<PlannedState[]> {
  const folderOptions = { mcSeqno: checkedCount(mcSeqno), storeDir: settings.rootDir, logger: engine.logger };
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

/** A state that seems to be stored needs no room. If it proves to be a fork, a full disk stops it later. */
async function shareLeft({ engine, index, databases }: Runtime, state: PlannedState): Promise<number> {
  const { id } = state.file;
  if (engine.ledger.at(id).some(({ key }) => index.hasOrExpectsState(key))) return 0;
  const { unfinishedImports } = engine.actors.coordinator.context;
  const earlier = unfinishedImports.findLast(({ key }) => blockOfKey(key) === formatBlockId(id));
  const cells = filesOf(state).reduce((sum, file) => sum + file.cells, 0);
  return Math.max(0, 1 - (await cellsKept(databases, earlier)) / cells);
}
