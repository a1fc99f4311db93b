import { BocFile, type BocIndex, chunksOf, indexBocFile } from '../cell/boc-file';
import type { BlockId } from '../chain/block-id';
import { expectState } from '../chain/content-kind';
import { fileHashOf } from '../chain/file-hash';
import { type Cut, findCuts, isPartitioned } from '../chain/partition-cut';
import { readStateShardTops } from '../chain/shard-tops';
import { isZerostate, readStateHeader, type StateHeader } from '../chain/state-header';
import type { Pause } from '../support/control';
import { openSource, type Source } from './source';

export interface StateSurvey {
  index: BocIndex;
  header: StateHeader;
  cuts: Cut[];
  /** Of a zerostate, whose block id is made of its own hashes. */
  fileHash: string | undefined;
}

/** One pass over a state file, to learn what it is and where each partition's share starts. */
export async function surveyState(source: Source, splitDepth: number, pause: Pause): Promise<StateSurvey> {
  using file = openSource(source);
  const index = await indexBocFile(file, pause);
  const cells = new BocFile(file, index);
  const [root] = index.header.roots;
  expectState(cells, index.header.roots);
  const header = readStateHeader(cells, root);
  return {
    index,
    header,
    cuts: isPartitioned(header.id.workchain, splitDepth) ? findCuts(cells, root, splitDepth) : [],
    fileHash: isZerostate(header) ? fileHashOf(chunksOf(file), header.hasTychoTag) : undefined,
  };
}

/** For a masterchain state. */
export async function surveyShardTops(source: Source, pause: Pause): Promise<BlockId[]> {
  using file = openSource(source);
  const index = await indexBocFile(file, pause);
  return readStateShardTops(new BocFile(file, index), index.header.roots[0]);
}
