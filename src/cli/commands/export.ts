import { open, stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { formatBlockId } from '../../chain/block-id';
import { isShardBlock, type Moment } from '../../chain/moment';
import { MAX_SHARD_BITS, type ShardIdent } from '../../chain/shard';
import type { Exported } from '../../storage/queries/export';
import { about } from '../../support/errors';
import { momentArgument, shardArgument, wholeNumber } from '../arguments';
import { WHEN_HELP } from '../chain-at';
import { askEach } from '../ask-store';
import { counted, notify, printResult } from '../output';
import { Progress } from '../progress';
import { checkTakesBytes, printBytes, STANDARD_OUTPUT } from '../standard-output';
import { addStoreCommand, type StoreFlags } from '../store-command';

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
      const result = await write(flags, command);
      if (out === STANDARD_OUTPUT) return notify(`Wrote ${result.block}, state hash ${result.stateHash}`);
      const target = result.files ? `${counted(result.files.length, 'file')} in ${out}` : out;
      await printResult(flags, result.files ? result : { ...result, file: out }, () => [
        `Wrote ${result.block} to ${target}, state hash ${result.stateHash}`,
      ]);
    });
}

async function write({ at, shard, out, splitDepth }: Flags, command: Command): Promise<Exported> {
  using progress = new Progress('Exporting', 'cells');
  const failed = (error: unknown): Promise<never> => Promise.reject(about(out, error));
  // A pipe may stall, and the store's worker must not stall with it, so this process writes to it.
  const isPipe = out !== STANDARD_OUTPUT && splitDepth === undefined && (await isPipeOrDevice(out));
  await using pipe = isPipe ? await open(out, 'w').catch(failed) : undefined;
  const input = { at, shard, splitDepth, out: pipe || out === STANDARD_OUTPUT ? undefined : out };
  let exported!: Exported;
  for await (const item of askEach(command, 'export', input, { onProgress: progress.update })) {
    if ('bytes' in item) await (pipe ? pipe.writeFile(item.bytes).catch(failed) : printBytes(item.bytes));
    else if ('exported' in item) ({ exported } = item);
    else {
      command.error(
        `error: the store has several shards, so name a state with --at: ${item.choices.map(formatBlockId).join(' or ')}`,
      );
    }
  }
  return exported;
}

/** A path that cannot be looked at is left for the export to refuse. */
async function isPipeOrDevice(path: string): Promise<boolean> {
  const found = await stat(path).catch(() => undefined);
  return found !== undefined && !found.isFile() && !found.isDirectory();
}
