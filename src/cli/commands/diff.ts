import type { Command } from 'commander';
import type { BlockId } from '../../chain/block-id';
import { factsOf } from '../../load/account-facts';
import type { DiffOptions } from '../../load/changes';
import { blockArgument } from '../arguments';
import { counted, notify, printLine, toJson } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

export function addDiff(program: Command): void {
  addStoreCommand(
    program,
    'diff',
    'List the accounts created, changed or deleted between two stored states.',
    'diff --db db 0:8000000000000000:35 0:8000000000000000:36',
  )
    .argument('<from>', 'the earlier block', blockArgument)
    .argument('<to>', 'the later block', blockArgument)
    .option('--common-range', 'across a split or a merge, only the accounts that both shards can hold')
    .action((from: BlockId, to: BlockId, { json, commonRange }: StoreFlags & DiffOptions, command: Command) =>
      withStore(command, async (storage) => {
        let count = 0;
        // The JSON array is printed as it grows, so that a large difference is never held whole.
        for await (const { change, rawAddress: address, before, after } of storage.diff(from, to, {
          commonRange,
        })) {
          const row = {
            address,
            change,
            before: before ? factsOf(before) : null,
            after: after ? factsOf(after) : null,
          };
          await printLine(
            json
              ? (count === 0 ? '[' : ',') + toJson(row)
              : `${change}  ${address}  ${before?.balance ?? '-'} -> ${after?.balance ?? '-'}`,
          );
          count++;
        }
        if (json) await printLine(count === 0 ? '[]' : ']');
        else notify(`${counted(count, 'difference')}.`);
      }),
    );
}
