import { createReadStream } from 'node:fs';
import { basename, join } from 'node:path';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock, type Moment } from '../../chain/moment';
import { formatShard, MASTER_SHARD, sameShard, type ShardIdent, shardsOverlap } from '../../chain/shard';
import type { Asker } from '../../owner/query';
import { ShardkeepError } from '../../support/errors';
import type { QueriedStore } from './queried-store';

interface Input {
  at?: Moment;
  shard?: ShardIdent;
  /** Without it, the BOC is given as items. */
  out?: string;
  splitDepth?: number;
}

export interface Exported {
  block: string;
  stateHash: string;
  /** Only of the split form. */
  files?: string[];
}

/** It ends with what was written, or with the blocks among which the user has to choose. */
export async function* exportState(
  storage: QueriedStore,
  input: Input,
  { signal, onProgress, pathOf }: Asker,
): AsyncGenerator<{ bytes: Buffer } | { exported: Exported } | { choices: BlockId[] }> {
  const { out, splitDepth } = input;
  const choices = await candidates(storage, input);
  if (choices.length > 1) return yield { choices };
  using state = await storage.openState(choices[0], { signal });
  const exported: Exported = { block: formatBlockId(state.id), stateHash: state.stateHash };
  const options = { signal, onProgress };
  if (out === undefined) {
    await using temp = storage.tempFileStorage.scope();
    // The worker that writes the file cannot wait for a slow reader, as a stream does.
    const path = temp.newPath();
    await state.export(path, options);
    for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) yield { bytes };
  } else if (splitDepth === undefined) {
    await state.export(pathOf(out), options);
  } else {
    const files = await state.exportSplit(pathOf(out), splitDepth, options);
    exported.files = files.map((file) => join(out, basename(file)));
  }
  yield { exported };
}

/** There are several only if the input names none, and the store has several shards. */
async function candidates(storage: QueriedStore, { at, shard }: Input): Promise<BlockId[]> {
  if (!shard && at === undefined) return heads(storage);
  if (!shard && at !== undefined && isBlock(at)) return [at];
  using chain = await storage.openChain(at);
  const blocks = [chain.mcBlock, ...chain.shardTops];
  const block = blocks.find((id) => sameShard(id, shard ?? MASTER_SHARD));
  if (block) return [block];
  throw new ShardkeepError(
    'STATE_NOT_FOUND',
    `Masterchain block ${chain.mcBlock.seqno} has no shard ${formatShard(shard!)}. Its shards are ${blocks.map(formatShard).join(', ')}.`,
  );
}

function heads(storage: QueriedStore): BlockId[] {
  const newest = storage.view.newestOfEachShard();
  if (newest.length === 0) throw new ShardkeepError('STATE_NOT_FOUND', 'The store has no state to export.');
  // The older states of a shard that has split or merged since do not count as another shard.
  return newest.filter((id) => !newest.some((later) => later.seqno > id.seqno && shardsOverlap(later, id)));
}
