import type { Command } from 'commander';
import { isBlock, type Moment } from '../../chain/moment';
import { factsOf } from '../../load/account-facts';
import type { AccountChange, DiffOptions } from '../../load/changes';
import type { CoreStorage } from '../../storage/core-storage';
import { describeChange } from '../account-text';
import { momentArgument } from '../arguments';
import { isShardBlock, warnOfMissingTops, WHEN_HELP } from '../chain-at';
import { counted, JSON_ARRAY, type ListFormat, notify, printList, wrap } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

const INDENT = ' '.repeat('changed  '.length);

/** A whole address fills a line, so what changed goes below it. */
const TABLE: ListFormat<AccountChange> = {
  header: 'CHANGE   ADDRESS, AND WHAT DIFFERS',
  row: ({ change, rawAddress, before, after }) =>
    [`${change}  ${rawAddress}`, ...wrap(describeChange(before, after).join(', '), INDENT.length)].join(
      `\n${INDENT}`,
    ),
};

const JSON_ROWS: ListFormat<AccountChange> = {
  ...JSON_ARRAY,
  row: ({ change, rawAddress: address, before, after }, nth) =>
    JSON_ARRAY.row(
      { address, change, before: before ? factsOf(before) : null, after: after ? factsOf(after) : null },
      nth,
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
        await withStore(command, async (storage) => {
          const changes =
            isBlock(from) && isBlock(to)
              ? storage.diff(from, to, { commonRange })
              : diffChains(storage, from, to);
          const count = await printList(changes, json ? JSON_ROWS : TABLE);
          if (!json) notify(`${counted(count, 'difference')}.`);
        });
      },
    );
}

async function* diffChains(storage: CoreStorage, from: Moment, to: Moment): AsyncGenerator<AccountChange> {
  using before = await storage.openChain(from);
  using after = await storage.openChain(to);
  yield* storage.diff(before, after);
  warnOfMissingTops(after);
}
