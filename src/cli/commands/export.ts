import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { formatShard, MAX_SHARD_BITS, shardsOverlap } from '../../chain/shard';
import type { CoreStorage } from '../../storage/core-storage';
import { ShardkeepError } from '../../support/errors';
import { blockArgument, wholeNumber } from '../arguments';
import { counted, notify, printResult } from '../output';
import { Progress } from '../progress';
import { checkTakesBytes, printBytes, STANDARD_OUTPUT } from '../standard-output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags {
  at?: BlockId;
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
    .option(
      '--at <block>',
      'the state after this block (default: the newest, if there is only one shard)',
      blockArgument,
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
      const { at, out, splitDepth } = flags;
      if (out === STANDARD_OUTPUT) {
        if (splitDepth !== undefined) {
          command.error('error: --split-depth writes several files, so --out must name a folder');
        }
        checkTakesBytes(command, '--out');
      }
      const result = await withStore(command, async (storage) => {
        using state = await storage.openState(at ?? onlyHead(storage, command));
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

function onlyHead(storage: CoreStorage, command: Command): BlockId {
  const ids = storage
    .states()
    .map(({ id }) => id)
    .sort((a, b) => b.seqno - a.seqno);
  if (ids.length === 0) throw new ShardkeepError('STATE_NOT_FOUND', 'The store has no state to export.');
  // The older states of a shard that has split or merged since do not count as another shard.
  const newest = ids.filter(
    (id, nth) => ids.findIndex((other) => formatShard(other) === formatShard(id)) === nth,
  );
  const heads = newest.filter(
    (id) => !newest.some((later) => later.seqno > id.seqno && shardsOverlap(later, id)),
  );
  if (heads.length === 1) return heads[0];
  return command.error(
    `error: the store has several shards, so name a state with --at: ${heads.map(formatBlockId).join(' or ')}`,
  );
}
