// Writes a state as TON's nodes do: a header and a part for each prefix. chain/split-state.ts has the form.

import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { MAIN } from '../../machines/events';
import { segmentLink, SegmentWriter } from '../cell/boc-writer';
import type { RootDigest } from '../cell/digest';
import {
  digestOf,
  linksOf,
  type LooseCell,
  type LooseRef,
  merkleProof,
  prunedBranch,
  writeLoose,
} from '../cell/loose-cell';
import { ACCOUNTS_REF } from '../chain/cell-kinds';
import { MASTERCHAIN, prefixOf } from '../chain/shard';
import { partRoot, prefixOfNode } from '../chain/split-state';
import { stateFileName } from '../chain/state-file-names';
import type { SpooledSegment } from '../input/join-segments';
import { IN_MEMORY, Spool } from '../input/source';
import type { TempFileStorage } from '../input/temp-files';
import type { CellRow } from '../partition/read/cells';
import type { Control } from '../support/control';
import { ShardkeepError } from '../support/errors';
import { allFinished } from '../support/promises';
import type { Databases } from '../workers/databases';
import { valueOf } from '../workers/protocol';
import { Router } from '../workers/router';
import { type CellPlace, exportFile, spooledSegments } from './export-whole';

/** How many bits finer than its shard a state may be split, which bounds the files and the header. */
export const MAX_EXTRA_SPLIT_BITS = 10;

type StoredTree = CellPlace & RootDigest;

interface Part {
  prefix: string;
  root: LooseCell<StoredTree>;
}

export interface SplitExport {
  databases: Databases;
  key: string;
  splitDepth: number;
  /** It must exist. */
  dir: string;
  temp: TempFileStorage;
  control: Control;
}

/** Returns the paths, the header's first. The masterchain, and a shard that is as fine already, make one file. */
export async function exportSplit(job: SplitExport): Promise<string[]> {
  const { databases, key, splitDepth, dir, temp, control } = job;
  const { hash, depth, top } = await databases.main.call('describe', key);
  const { id } = top!.header;
  const extraBits = splitDepth - prefixOf(id).length;
  if (id.workchain === MASTERCHAIN || extraBits <= 0) {
    await using scratch = temp.scope();
    const path = join(dir, stateFileName(id, 'state', hash));
    await exportFile(databases, key, path, scratch, control);
    return [path];
  }
  if (extraBits > MAX_EXTRA_SPLIT_BITS) {
    const most = prefixOf(id).length + MAX_EXTRA_SPLIT_BITS;
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      `The split depth is ${splitDepth}, and this shard's limit is ${most}.`,
    );
  }

  const cutter = new Cutter(new Router(databases, top!), splitDepth);
  const header = await cutter.header({ key, storage: databases.main, path: '', hash, depth });
  const files = [
    { path: join(dir, stateFileName(id, 'header', digestOf(header).hash)), root: header },
    ...cutter.parts.map(({ prefix, root }) => ({
      path: join(dir, stateFileName(id, { prefix }, digestOf(root).hash)),
      root,
    })),
  ];
  await writeAllOrNone(job, files);
  return files.map(({ path }) => path);
}

/** Reads the top of a stored state, and makes the roots of its files. */
class Cutter {
  readonly parts: Part[] = [];

  constructor(
    private readonly router: Router,
    private readonly splitDepth: number,
  ) {}

  async header(root: StoredTree): Promise<LooseCell<StoredTree>> {
    const state = await this.load(root);
    const accounts = await this.load(state.refs[ACCOUNTS_REF]);
    const refs: LooseRef<StoredTree>[] = [];
    for (const [nth, ref] of accounts.refs.entries()) {
      refs.push(await (nth === 0 ? this.dictionary(ref, '') : this.prune(ref)));
    }
    const stateRefs: LooseRef<StoredTree>[] = [...state.refs];
    stateRefs[ACCOUNTS_REF] = { ...accounts, refs };
    return merkleProof({ ...state, refs: stateRefs });
  }

  private async dictionary(tree: StoredTree, path: string): Promise<LooseCell<StoredTree>> {
    const node = await this.load(tree);
    const prefix = prefixOfNode(node, path);
    const isCut = prefix.length >= this.splitDepth;
    if (isCut) {
      this.parts.push({ prefix: prefix.slice(0, this.splitDepth), root: partRoot<StoredTree>(node, path) });
    }
    const refs: LooseRef<StoredTree>[] = [];
    for (const [nth, ref] of node.refs.entries()) {
      refs.push(await (isCut || nth >= 2 ? this.prune(ref) : this.dictionary(ref, prefix + nth)));
    }
    return { ...node, refs };
  }

  /** A node leaves a cell without references as it is, since a pruned branch would be no smaller. */
  private async prune(tree: StoredTree): Promise<LooseRef<StoredTree>> {
    return tree.depth === 0 ? this.load(tree) : prunedBranch(tree);
  }

  private async load({
    key,
    storage,
    path,
  }: StoredTree): Promise<Omit<LooseCell, 'refs'> & { refs: StoredTree[] }> {
    const [answer] = await storage.call('load', [{ key, path }]);
    const { isExotic, bitLength, data, refs } = valueOf(answer) as CellRow;
    return {
      isExotic,
      d2: (bitLength >> 3) + data.length,
      data,
      refs: refs.map((ref, nth) => {
        const partition = storage.name === MAIN ? this.router.forHash(ref.hash) : undefined;
        return { ...ref, key, storage: partition ?? storage, path: partition ? '' : path + nth };
      }),
    };
  }
}

/** The header goes last, so that a set which a crash cut short is not taken for a state. */
async function writeAllOrNone(
  job: SplitExport,
  files: { path: string; root: LooseCell<StoredTree> }[],
): Promise<void> {
  const fresh = files.filter(({ path }) => !existsSync(path));
  const [header, ...parts] = files;
  // Each thread writes the parts that its own partitions hold, one at a time, so scratch space holds only those.
  const workers = Array.from({ length: job.databases.pool.size }, (_, worker) =>
    parts.filter(({ root }) => (linksOf(root).at(0)?.storage.worker ?? 0) === worker),
  );
  try {
    await allFinished(
      workers.map(async (share, worker) => {
        for (const { path, root } of share) await writeFile(job, root, path, worker);
      }),
    );
    await writeFile(job, header.root, header.path, 0);
  } catch (error) {
    await Promise.allSettled(fresh.map(({ path }) => rm(path, { force: true })));
    throw error;
  }
}

async function writeFile(
  { databases, temp, control }: SplitExport,
  root: LooseCell<StoredTree>,
  path: string,
  worker: number,
): Promise<void> {
  await using scratch = temp.scope();
  const segments: SpooledSegment[] = [];
  const links = new Map<StoredTree, number>();
  for (const tree of new Set(linksOf(root))) {
    links.set(tree, segmentLink(segments.length));
    segments.push(...(await spooledSegments(databases, tree, scratch, control)));
  }
  using spool = new Spool(IN_MEMORY);
  const writer = new SegmentWriter((chunk) => spool.write(chunk));
  writeLoose(root, { cell: (cell) => writer.add(cell), link: (tree) => links.get(tree)! });
  await databases.pool.call(
    worker,
    'joinToFile',
    [{ ...writer.finish(), source: spool.finish() }, ...segments],
    path,
    control,
  );
}
