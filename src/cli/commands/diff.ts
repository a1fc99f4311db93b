import type { Command } from 'commander';
import { isBlock, isShardBlock, type Moment } from '../../chain/moment';
import type { DiffOptions } from '../../load/changes';
import type { ChangeRow } from '../../storage/queries/diff';
import { describeChange } from '../account-text';
import { momentArgument } from '../arguments';
import { WHEN_HELP } from '../chain-at';
import { askEach } from '../ask-store';
import { counted, JSON_ARRAY, type ListFormat, notify, printList, wrap } from '../output';
import { addStoreCommand, type StoreFlags } from '../store-command';

const INDENT = ' '.repeat('changed  '.length);

/** A whole address fills a line, so what changed goes below it. */
const TABLE: ListFormat<ChangeRow> = {
  header: 'CHANGE   ADDRESS, AND WHAT DIFFERS',
  row: ({ change, address, before, after }) =>
    [`${change}  ${address}`, ...wrap(describeChange(before, after).join(', '), INDENT.length)].join(
      `\n${INDENT}`,
    ),
};

export function addDiff(program: Command): void {
  addStoreCommand(
    program,
    'diff',
    'List the accounts created, changed or deleted between two states, or two moments of the whole chain.',
    'diff --db db 0:8000000000000000:35 0:8000000000000000:36',
    'diff --db db 2689 2690',
  )
    .argument('<from>', `the earlier: ${WHEN_HELP}`, momentArgument)
    .argument('<to>', 'the later; unless both are blocks, every shard is compared', momentArgument)
    .option('--common-range', 'across a split or a merge, only the accounts that both shards can hold')
    .action(
      async (from: Moment, to: Moment, { json, commonRange }: StoreFlags & DiffOptions, command: Command) => {
        if (isBlock(from) !== isBlock(to) && [from, to].some(isShardBlock)) {
          command.error("error: a shard's block can be compared only with another block");
        }
        const changes = askEach(command, 'diff', { from, to, commonRange });
        const count = await printList(changes, json ? JSON_ARRAY : TABLE);
        if (!json) notify(`${counted(count, 'difference')}.`);
      },
    );
}
