// The states and blocks that the user gives to a repair, in any form that `import` and `apply` take.

import { type BlockId, formatBlockId } from '../../chain/block-id';
import { findBlocks, type FoundBlock } from '../../follow/input-files';
import {
  aboutFile,
  type Candidate,
  identify,
  type ImportTools,
  isFolder,
  ofKind,
} from '../../import/candidates';
import { isFaultOfInput } from '../../import/folder';
import { openPlanned, type PlannedState, planStates, statesAmong } from '../../import/plan';
import { filesUnder } from '../../input/files-under';
import { about, hasCode } from '../../support/errors';
import type { Databases } from '../../workers/databases';
import type { RepairTools } from './tools';

export interface GivenState {
  id: BlockId;
  planned: PlannedState;
  /** Reads the whole file, unless it is a split state. */
  hashes(): Promise<{ stateHash: string; fileHash: string | undefined }>;
}

export interface Given extends AsyncDisposable {
  states: GivenState[];
  blocks: FoundBlock[];
}

export function importToolsFor({ temp, files, control }: RepairTools, databases: Databases): ImportTools {
  return { databases, temp, files, control, retrying: (work) => work() };
}

/** A file that was named must be a state or hold blocks. One in a folder may be anything. */
export async function readGiven(
  repair: RepairTools,
  databases: Databases,
  paths: readonly string[],
): Promise<Given> {
  const { settings, temp, files, control, logger } = repair;
  const tools = importToolsFor(repair, databases);
  const stateFiles = new Map<string, Candidate>();
  const blockPaths: string[] = [];
  for (const path of paths) {
    const inFolder = (await isFolder(path)) && (await filesUnder(path, settings.rootDir));
    for (const name of inFolder || [path]) {
      const file = await identify(tools, { name, source: { path: name } }).catch((error: unknown) => {
        // The listing of blocks meets such a fault too, and reports it.
        if (!isFaultOfInput(error)) throw error;
      });
      if (file) stateFiles.set(name, file);
    }
    if (!stateFiles.has(path)) blockPaths.push(path);
  }

  const states: GivenState[] = [];
  const parts = ofKind([...stateFiles.values()], 'part');
  for (const file of statesAmong([...stateFiles.values()])) {
    try {
      const [planned] = await planStates(tools, [file, ...(file.kind === 'header' ? parts : [])], true);
      let hashes: ReturnType<GivenState['hashes']> | undefined;
      states.push({ id: file.id, planned, hashes: () => (hashes ??= hashesOf(tools, planned)) });
    } catch (error) {
      if (!isFaultOfInput(error) || paths.includes(file.name!)) throw error;
      logger.warn(`The state of ${formatBlockId(file.id)} is passed over. ${error.message}`);
    }
  }
  const blockTools = { pool: databases.pool, temp, storeDir: settings.rootDir, retrying: tools.retrying };
  const { blocks, cutOff } = await findBlocks(blockTools, blockPaths, files, control, undefined);
  for (const { name } of cutOff) logger.warn(`${name}: The archive is cut off. Its whole entries are used.`);
  return {
    states,
    blocks,
    async [Symbol.asyncDispose]() {
      for (const file of new Set(blocks.map((block) => block.file))) await file.close();
    },
  };
}

async function hashesOf(tools: ImportTools, planned: PlannedState): ReturnType<GivenState['hashes']> {
  if (planned.split) return { stateHash: planned.split.header.stateHash, fileHash: undefined };
  await using scratch = tools.temp.scope();
  try {
    const state = await openPlanned(tools, planned, scratch);
    return { stateHash: await state.hash(), fileHash: state.fileHash };
  } catch (error) {
    throw aboutFile(planned.file, error);
  }
}

export function readGivenBlock(block: FoundBlock): Promise<Uint8Array> {
  return block.file.read(block).catch((error: unknown) => {
    throw hasCode(error, 'ABORTED') ? error : about(block.file.name, error);
  });
}
