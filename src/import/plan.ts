// Turns what an import was given into a list of states, each with all its files. Nothing is written until that holds.

import { basename } from 'node:path';
import { type BlockId, blockIdInName } from '../chain/block-id';
import type { TempFiles } from '../input/temp-files';
import type { IncomingState } from '../save/incoming-state';
import { aboutFile, type Candidate, type ImportTools, ofKind } from './candidates';
import { matchParts, type SplitFiles } from './match-parts';
import { readSplitHeader, type SplitHeader } from './split-header';
import { SplitState } from './split-state';
import { StateFile } from './state-file';

export type StateCandidate = Candidate<'state' | 'header'>;

export interface PlannedState {
  /** The state, or its header. */
  file: StateCandidate;
  split: SplitFiles | undefined;
  /** The id with its hashes, where something other than the state gives them. */
  statedId: BlockId | undefined;
}

export function statesAmong(files: readonly Candidate[]): StateCandidate[] {
  return files.filter((file) => file.kind !== 'part');
}

export function idInName({ name }: StateCandidate): BlockId | undefined {
  return blockIdInName(basename(name ?? ''));
}

/** Every state among these files, in their order. */
export async function planStates(
  tools: ImportTools,
  files: readonly Candidate[],
  allowsSpare = false,
): Promise<PlannedState[]> {
  const headers: SplitHeader[] = [];
  for (const file of ofKind(files, 'header')) headers.push(await readSplitHeader(tools, file));
  const splits = await matchParts(tools, headers, ofKind(files, 'part'), allowsSpare);
  return statesAmong(files).map((file) => ({
    file,
    split: splits.find(({ header }) => header.file === file),
    statedId: idInName(file),
  }));
}

/** A whole state is unpacked into `scratch` and indexed here. Parts wait until a database asks for them. */
export async function openPlanned(
  tools: ImportTools,
  { file, split }: PlannedState,
  scratch: TempFiles,
): Promise<IncomingState> {
  if (split) return new SplitState(tools, split);
  return tools.retrying(() => StateFile.open(tools.databases, file.source, scratch, tools.control));
}

export function filesOf({ file, split }: PlannedState): Candidate[] {
  return [file, ...(split?.parts.map((part) => part.file) ?? [])];
}

export async function shardTopsOf(tools: ImportTools, master: StateCandidate): Promise<BlockId[]> {
  const {
    databases: { pool },
    control,
  } = tools;
  await using scratch = tools.temp.scope();
  return await tools
    .retrying(async () => {
      const { source } = await pool.call(0, 'unwrap', master.source, scratch.overflow(), control);
      await pool.call(0, 'checkAndFingerprint', source, control);
      return pool.call(0, 'surveyShardTops', source, control);
    })
    .catch((error: unknown) => Promise.reject(aboutFile(master, error)));
}
