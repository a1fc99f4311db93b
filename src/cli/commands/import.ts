import { stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { about } from '../../errors';
import { CoreStorage } from '../../storage/core-storage';
import { blockArgument, inputOf, splitDepthArgument, STANDARD_INPUT } from '../arguments';
import { printResult } from '../output';
import { Progress } from '../progress';
import { interruption } from '../signals';
import { addStoreCommand, cliLogger, configOf, type StoreFlags, withStorage } from '../store-command';

interface Flags extends StoreFlags {
  splitDepth?: number;
  blockId?: BlockId;
}

export function addImport(program: Command): void {
  addStoreCommand(
    program,
    'import',
    'Store full states. Creates the store if there is none.',
    'import --db db --split-depth 3 master.boc base.boc.zst',
  )
    .argument(
      '<file...>',
      'a state as binary, hex or base64, plain or under gzip or zstd; - is standard input',
    )
    .option(
      '--split-depth <n>',
      'a new store gets 2^n partitions, n from 0 to 6 (default: 2)',
      splitDepthArgument,
    )
    .option('--block-id <id>', "the state's block, with its hashes; for one file", blockArgument)
    .action(async (files: string[], flags: Flags, command: Command) => {
      if (flags.blockId && files.length > 1) {
        command.error('error: --block-id names one state, and several files were given');
      }
      const config = await configOf(command);
      config.shard_partitions_split_depth = flags.splitDepth ?? config.shard_partitions_split_depth;
      // A mistyped name should not leave a new store behind.
      for (const file of files) {
        if (file !== STANDARD_INPUT) {
          await stat(file).catch((error: unknown) => Promise.reject(about(file, error)));
        }
      }

      const imported: { block: string; stateHash: string }[] = [];
      await withStorage(CoreStorage.open(config, { logger: cliLogger }), async (storage) => {
        for (const file of files) {
          using progress = new Progress('Importing', 'cells');
          const { id, stateHash } = await storage.importWithHash(inputOf(file), {
            blockId: flags.blockId,
            signal: interruption,
            onProgress: progress.update,
          });
          imported.push({ block: formatBlockId(id), stateHash });
        }
      });
      await printResult(flags, imported, () =>
        imported.map(({ block, stateHash }) => `Stored ${block}, state hash ${stateHash}`),
      );
    });
}
