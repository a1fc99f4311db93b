// The files that an import was given, each known by a glance at its first cells.

import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { tychoSplit } from '../cell/boc-header';
import { isTychoSplitName } from '../chain/state-file-names';
import type { Glance } from '../input/glance';
import type { Source } from '../input/source';
import type { Input, TempFiles, TempFileStorage } from '../input/temp-files';
import type { Control } from '../support/control';
import { about, coded, hasCode, ShardkeepError } from '../support/errors';
import type { Databases } from '../workers/databases';
import { StateFile } from './state-file';

/** What the steps of one import work with. */
export interface ImportTools {
  databases: Databases;
  temp: TempFileStorage;
  /** Files that stay until the import ends. */
  files: TempFiles;
  control: Control;
  /** Runs work again if its worker is being replaced. */
  retrying<T>(this: void, work: () => Promise<T>): Promise<T>;
}

export interface InputFile {
  /** A path, or `Input N`. Undefined for lone bytes, which need no name. */
  name: string | undefined;
  source: Source;
}

export type Candidate<Kind = Glance['kind']> = InputFile & Extract<Glance, { kind: Kind }>;

export function ofKind<Kind extends Glance['kind']>(
  files: readonly Candidate[],
  kind: Kind,
): Candidate<Kind>[] {
  return files.filter((file): file is Candidate<Kind> & Candidate => file.kind === kind);
}

export function aboutFile({ name }: Pick<InputFile, 'name'>, error: unknown): ShardkeepError {
  return name === undefined ? coded(error) : about(name, error);
}

export async function isFolder(input: Input): Promise<boolean> {
  if (typeof input !== 'string') return false;
  return (await stat(input).catch((error: unknown) => Promise.reject(about(input, error)))).isDirectory();
}

/**
 * Identifies a file that was found in a folder, and so may be anything. Undefined if it is no state, header or part.
 */
export async function identify(tools: ImportTools, file: InputFile): Promise<Candidate | undefined> {
  await using scratch = tools.temp.scope();
  const seen = await tools
    .retrying(() => tools.databases.pool.call(0, 'glance', file.source, scratch.overflow(), tools.control))
    .catch((error: unknown) => {
      if (!hasCode(error, 'UNKNOWN_FORMAT')) throw aboutFile(file, error);
    });
  if (!seen && isTychoSplitName(basename(file.name ?? ''))) {
    throw aboutFile(file, tychoSplit('This is a file'));
  }
  return seen ? { ...file, ...seen } : undefined;
}

/** Identifies a file that the caller named. It throws unless the file is a state, a header or a part. */
export async function identifyNamed(tools: ImportTools, file: InputFile): Promise<Candidate> {
  const candidate = await identify(tools, file).catch((error: unknown) => {
    if (!hasCode(error, 'BAD_BOC')) throw error;
  });
  if (candidate) return candidate;
  // The file will be refused. Reading all of it lets the error say what it is, or what is wrong with it.
  await using scratch = tools.temp.scope();
  await tools
    .retrying(() => StateFile.open(tools.databases, file.source, scratch, tools.control))
    .catch((error: unknown) => Promise.reject(aboutFile(file, error)));
  throw aboutFile(file, new ShardkeepError('FILE_ERROR', 'It changed while it was read. Try again.'));
}
