import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock, type Moment } from '../../chain/moment';
import {
  formatShard,
  MASTER_SHARD,
  MAX_SHARD_BITS,
  sameShard,
  type ShardIdent,
  shardsOverlap,
} from '../../chain/shard';
import type { CoreStorage } from '../../storage/core-storage';
import { ShardkeepError } from '../../support/errors';
import { momentArgument, shardArgument, wholeNumber } from '../arguments';
import { isShardBlock, WHEN_HELP } from '../chain-at';
import { counted, notify, printResult } from '../output';
import { Progress } from '../progress';
import { checkTakesBytes, printBytes, STANDARD_OUTPUT } from '../standard-output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags {
  at?: Moment;
  shard?: ShardIdent;
  out: string;
  splitDepth?: number;
}

export function addExport(program: Command): void {
  addStoreCommand(
    program,
    'export',
    "Write a state as one BOC, or in TON's split form.",
    'export --db db --at 0:8000000000000000:35 --out state.boc',
    'export --db db --at 0:8000000000000000:35 --split-depth 4 --out states/',
  )
    .option('--at <when>', `${WHEN_HELP} (default: the newest, if there is only one shard)`, momentArgument)
    .option(
      '--shard <shard>',
      "which of the chain's states to write, such as 0:8000000000000000 (default: the masterchain's)",
      shardArgument,
    )
    .requiredOption(
      '--out <path>',
      'the file to write, or - for standard output; with --split-depth, the folder',
    )
    .option(
      '--split-depth <n>',
      'write a header, and a part for each n-bit prefix',
      wholeNumber(MAX_SHARD_BITS),
    )
    .action(async (flags: Flags, command: Command) => {
      const { at, shard, out, splitDepth } = flags;
      if (shard && isShardBlock(at)) {
        command.error("error: --shard cannot go with a shard's block");
      }
      if (out === STANDARD_OUTPUT) {
        if (splitDepth !== undefined) {
          command.error('error: --split-depth writes several files, so --out must name a folder');
        }
        checkTakesBytes(command, '--out');
      }
      const result = await withStore(command, async (storage) => {
        using state = await storage.openState(await chooseBlock(storage, flags, command));
        using progress = new Progress('Exporting', 'cells');
        const options = { onProgress: progress.update };
        const written = { block: formatBlockId(state.id), stateHash: state.stateHash };
        if (splitDepth !== undefined) {
          return { ...written, files: await state.exportSplit(out, splitDepth, options) };
        }
        await using temp = storage.tempFileStorage.scope();
        // The worker that writes the file cannot wait for a slow reader of standard output, as a stream does.
        const path = out === STANDARD_OUTPUT ? temp.newPath() : out;
        await state.export(path, options);
        if (out === STANDARD_OUTPUT) await printBytes(createReadStream(path));
        return { ...written, file: out };
      });
      if (out === STANDARD_OUTPUT) return notify(`Wrote ${result.block}, state hash ${result.stateHash}`);
      const target = 'files' in result ? `${counted(result.files.length, 'file')} in ${out}` : out;
      await printResult(flags, result, () => [
        `Wrote ${result.block} to ${target}, state hash ${result.stateHash}`,
      ]);
    });
}

async function chooseBlock(storage: CoreStorage, { at, shard }: Flags, command: Command): Promise<BlockId> {
  if (!shard && at === undefined) return onlyHead(storage, command);
  if (!shard && at !== undefined && isBlock(at)) return at;
  using chain = await storage.openChain(at);
  const blocks = [chain.mcBlock, ...chain.shardTops];
  const block = blocks.find((id) => sameShard(id, shard ?? MASTER_SHARD));
  if (block) return block;
  throw new ShardkeepError(
    'STATE_NOT_FOUND',
    `Masterchain block ${chain.mcBlock.seqno} has no shard ${formatShard(shard!)}. Its shards are ${blocks.map(formatShard).join(', ')}.`,
  );
}

function onlyHead(storage: CoreStorage, command: Command): BlockId {
  const newest = storage.view.newestOfEachShard();
  if (newest.length === 0) throw new ShardkeepError('STATE_NOT_FOUND', 'The store has no state to export.');
  // The older states of a shard that has split or merged since do not count as another shard.
  const heads = newest.filter(
    (id) => !newest.some((later) => later.seqno > id.seqno && shardsOverlap(later, id)),
  );
  if (heads.length === 1) return heads[0];
  return command.error(
    `error: the store has several shards, so name a state with --at: ${heads.map(formatBlockId).join(' or ')}`,
  );
}
