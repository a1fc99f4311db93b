import type { Command } from 'commander';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { blockArgument } from '../arguments';
import { printResult } from '../output';
import { Progress } from '../progress';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags {
  at: BlockId;
  out: string;
}

export function addExport(program: Command): void {
  addStoreCommand(
    program,
    'export',
    'Write a state as one BOC.',
    'export --db db --at 0:8000000000000000:35 --out state.boc',
  )
    .requiredOption('--at <block>', 'the state after this block', blockArgument)
    .requiredOption('--out <file>', 'the file to write')
    .action(async (flags: Flags, command: Command) => {
      const result = await withStore(command, async (storage) => {
        using state = await storage.openState(flags.at);
        using progress = new Progress('Exporting', 'cells');
        await state.export(flags.out, { onProgress: progress.update });
        return { block: formatBlockId(state.id), stateHash: state.stateHash, file: flags.out };
      });
      await printResult(flags, result, () => [
        `Wrote ${result.block} to ${result.file}, state hash ${result.stateHash}`,
      ]);
    });
}
