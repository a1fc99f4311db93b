// The states to import from a folder. A node keeps several sets: a masterchain state, and the state of each shard
// block that it names. Any other folder is taken whole.

import { lstat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type BlockId, formatBlockId, samePosition } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { parseStateFileName } from '../chain/state-file-names';
import { filesUnder } from '../input/files-under';
import { about, coded, ShardkeepError } from '../support/errors';
import type { Logger } from '../support/logger';
import { type Candidate, identify, type ImportTools, isFolder, ofKind } from './candidates';
import {
  filesOf,
  idInName,
  type PlannedState,
  planStates,
  shardTopsOf,
  type StateCandidate,
  statesAmong,
} from './plan';

/** Where the nodes of TON and Tycho keep states. The rest of such a folder is thousands of other files. */
const NODE_STATE_DIRS = ['static', join('archive', 'states'), join('files', 'states')];

export interface FolderOptions {
  mcSeqno: number | undefined;
  storeDir: string;
  logger: Logger;
}

interface Listing {
  files: Candidate[];
  /** Files that cannot be read. In a node's folder, they matter only if their set is wanted. */
  faults: ShardkeepError[];
  isOfNode: boolean;
}

/** The set that was chosen, or else the folder's files, which may go together with other inputs. */
export async function readFolder(
  tools: ImportTools,
  dir: string,
  options: FolderOptions,
): Promise<{ chosen: PlannedState[] } | { files: Candidate[] }> {
  const { files, faults, isOfNode } = await list(tools, dir, options.storeDir);
  const masters = ofKind(files, 'state').filter(({ id }) => id.workchain === MASTERCHAIN);
  const seqnos = [...new Set(masters.map(({ id }) => id.seqno))].sort((a, b) => b - a);
  const hasSets = options.mcSeqno !== undefined || seqnos.length > (isOfNode ? 0 : 1);
  if (!hasSets && faults.length > 0) throw faults[0];
  for (const { message } of faults) options.logger.warn(message);
  if (hasSets) return { chosen: await chooseSet(tools, dir, files, seqnos, options) };
  if (files.length === 0) {
    throw new ShardkeepError('NOT_A_STATE', `${dir}: The folder holds no state. Use "apply" for blocks.`);
  }
  const set = seqnos[0] > 0 && files.length > 1 ? await planIfOneSet(tools, files, seqnos[0]) : undefined;
  return set ? { chosen: set } : { files };
}

/** A folder that holds one set and nothing else is taken as a set, so that its shard blocks get their full ids. */
async function planIfOneSet(
  tools: ImportTools,
  files: readonly Candidate[],
  mcSeqno: number,
): Promise<PlannedState[] | undefined> {
  try {
    const set = await planSet(tools, files, mcSeqno);
    return set.flatMap(filesOf).length === files.length ? set : undefined;
  } catch (error) {
    if (isFaultOfInput(error)) return undefined;
    throw error;
  }
}

async function list(tools: ImportTools, dir: string, storeDir: string): Promise<Listing> {
  const stateDirs: string[] = [];
  for (const path of NODE_STATE_DIRS.map((name) => join(dir, name))) {
    // A link to a disk that is not mounted is an error. Passing over it would import the zerostates instead.
    if ((await lstat(path).catch(() => undefined)) && (await isFolder(path))) stateDirs.push(path);
  }
  const pathsIn = async (dirs: string[]): Promise<string[]> =>
    (
      await Promise.all(dirs.map((one) => filesUnder(one, storeDir))).catch((error: unknown) =>
        Promise.reject(about(dir, error)),
      )
    ).flat();
  const pathsOfNode = await pathsIn(stateDirs);
  const listing: Listing = { files: [], faults: [], isOfNode: pathsOfNode.length > 0 };
  for (const path of listing.isOfNode ? pathsOfNode : await pathsIn([dir])) {
    try {
      const file = await identify(tools, { name: path, source: { path } });
      if (file) listing.files.push(file);
    } catch (error) {
      if (!isFaultOfInput(error)) throw error;
      listing.faults.push(error);
    }
  }
  return listing;
}

async function chooseSet(
  tools: ImportTools,
  dir: string,
  files: readonly Candidate[],
  seqnos: readonly number[],
  { mcSeqno, logger }: FolderOptions,
): Promise<PlannedState[]> {
  if (mcSeqno !== undefined && !seqnos.includes(mcSeqno)) {
    const others = seqnos.length > 0 ? `It has those of ${seqnos.toReversed().join(', ')}` : 'It has none';
    throw new ShardkeepError(
      'STATE_NOT_FOUND',
      `${dir}: There is no state of masterchain block ${mcSeqno}. ${others}.`,
    );
  }
  const faults: ShardkeepError[] = [];
  for (const seqno of mcSeqno === undefined ? seqnos : [mcSeqno]) {
    try {
      const set = await planSet(tools, files, seqno);
      for (const { message } of faults) logger.warn(`A newer set is passed over. ${message}`);
      for (const newer of mcSeqno === undefined ? setsNamed(files) : []) {
        if (newer <= seqno || seqnos.includes(newer)) continue;
        logger.warn(`A newer set is passed over. The state of masterchain block ${newer} is missing.`);
      }
      const which = mcSeqno === undefined ? ', the newest complete set' : '';
      logger.info(`Taking the states of masterchain block ${seqno}${which} in ${dir}.`);
      return set;
    } catch (error) {
      if (!isFaultOfInput(error)) throw error;
      faults.push(about(`Masterchain block ${seqno}`, error));
    }
  }
  throw faults[0];
}

async function planSet(
  tools: ImportTools,
  files: readonly Candidate[],
  mcSeqno: number,
): Promise<PlannedState[]> {
  const states = statesAmong(files);
  const master = ofKind(files, 'state').find(
    ({ id }) => id.workchain === MASTERCHAIN && id.seqno === mcSeqno,
  )!;
  let tops = await shardTopsOf(tools, master);
  // TON's masterchain learns of its shards only in its first block.
  if (tops.length === 0 && mcSeqno === 0) {
    tops = states.map(({ id }) => id).filter((id) => id.seqno === 0 && id.workchain !== MASTERCHAIN);
    tops = tops.filter((top, nth) => tops.findIndex((other) => samePosition(top, other)) === nth);
  }

  const set = await planStates(tools, [master]);
  for (const top of tops) {
    const file = stateOfBlock(states, top, mcSeqno);
    const group = nameOf(file)?.group;
    const parts = ofKind(files, 'part').filter(
      (part) => file.kind === 'header' && nameOf(part)?.group === group,
    );
    // The names say that these parts were written with this header, so one that it does not want is foreign.
    const [planned] = await planStates(tools, [file, ...parts], group === undefined);
    set.push({ ...planned, statedId: top.rootHash ? top : planned.statedId });
  }
  return set;
}

/** A shard that made no block between two sets has its state in both. */
function stateOfBlock(states: readonly StateCandidate[], top: BlockId, mcSeqno: number): StateCandidate {
  const fitting = states.filter(
    (file) =>
      samePosition(file.id, top) &&
      (idInName(file)?.rootHash ?? top.rootHash) === (top.rootHash ?? idInName(file)?.rootHash),
  );
  const file = fitting.find((one) => nameOf(one)?.seqno === mcSeqno) ?? fitting.at(0);
  if (file) return file;
  throw new ShardkeepError('PARTIAL_STATE', `The state of its shard block ${formatBlockId(top)} is missing.`);
}

/** The masterchain seqnos in the names of a TON node's files. */
function setsNamed(files: readonly Candidate[]): Set<number> {
  return new Set(files.flatMap((file) => nameOf(file)?.seqno ?? []));
}

function nameOf({ name }: Candidate): ReturnType<typeof parseStateFileName> {
  return parseStateFileName(basename(name!));
}

export function isFaultOfInput(error: unknown): error is ShardkeepError {
  return !['ABORTED', 'CLOSED', 'UNAVAILABLE', 'DISK_FULL', 'WRITE_FAILED', 'INTERNAL'].includes(
    coded(error).code,
  );
}
