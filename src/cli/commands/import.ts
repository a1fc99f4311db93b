import { stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { SeveralStates } from '../../import/importer';
import { about } from '../../support/errors';
import { blockArgument, inputOf, splitDepthArgument, STANDARD_INPUT, wholeNumber } from '../arguments';
import { printResult } from '../output';
import { Progress } from '../progress';
import { addStoreCommand, configOf, openOptionsOf, type StoreFlags, withStorage } from '../store-command';
import { withStoreForImport } from '../unused-store';

interface Flags extends StoreFlags {
  splitDepth?: number;
  blockId?: BlockId;
  mcSeqno?: number;
}

export function addImport(program: Command): void {
  addStoreCommand(
    program,
    'import',
    'Store full states. Creates the store if there is none.',
    'import --db db --split-depth 3 master.boc base.boc.zst',
    'import --db db /var/ton-work/db',
  )
    .argument(
      '<path...>',
      "a state, the header and parts of a split state, or a folder such as a node's db; - is standard input",
    )
    .option(
      '--split-depth <n>',
      'a new store gets 2^n partitions, n from 0 to 6 (default: 2)',
      splitDepthArgument,
    )
    .option('--block-id <id>', "the state's block, with its hashes; for one state", blockArgument)
    .option(
      '--mc-seqno <n>',
      "from a node's folder, the states of this masterchain block; 0 is the zerostates (default: the newest complete set)",
      wholeNumber(),
    )
    .action(async (files: string[], flags: Flags, command: Command) => {
      const { blockId, mcSeqno } = flags;
      const config = await configOf(command);
      config.shard_partitions_split_depth = flags.splitDepth ?? config.shard_partitions_split_depth;
      // A mistyped name should not leave a new store behind.
      for (const file of files) {
        if (file !== STANDARD_INPUT) {
          await stat(file).catch((error: unknown) => Promise.reject(about(file, error)));
        }
      }

      // Ctrl-C closes the store and does not abort the import, so that the same command can go on from there.
      const states = await withStoreForImport(config, openOptionsOf(command), (opening) =>
        withStorage(opening, async (storage) => {
          using progress = new Progress('Importing', 'cells');
          return await storage.importStates(files.map(inputOf), {
            blockId,
            mcSeqno,
            onProgress: progress.update,
          });
        }),
      ).catch((error: unknown) => {
        if (blockId && error instanceof SeveralStates) {
          command.error(`error: --block-id names one state, and ${error.count} were given`);
        }
        throw error;
      });
      const imported = states.map(({ id, stateHash }) => ({ block: formatBlockId(id), stateHash }));
      await printResult(flags, imported, () =>
        imported.map(({ block, stateHash }) => `Stored ${block}, state hash ${stateHash}`),
      );
    });
}
