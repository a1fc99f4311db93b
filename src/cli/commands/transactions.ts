import { type Command, Option } from 'commander';
import { formatAddress } from '../../chain/address';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import type { Transaction, TransactionsOptions } from '../../transactions/reader';
import { addressOperand, blockArgument, hashArgument, logicalTimeArgument, wholeNumber } from '../arguments';
import { ask, askEach } from '../ask-store';
import { counted, JSON_ARRAY, type ListFormat, notify, printList, printResult } from '../output';
import { Progress } from '../progress';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags, TransactionsOptions {
  block?: BlockId;
  build?: boolean;
}

const DEFAULT_LIMIT = 100;
const ACCOUNT_FLAGS = ['lt', 'hash', 'toLt', 'limit'];

const JSON_ROWS: ListFormat<Transaction> = {
  ...JSON_ARRAY,
  row: ({ rawAddress: address, block, boc, ...fields }, nth) =>
    JSON_ARRAY.row({ address, block: formatBlockId(block), ...fields, boc: boc.toString('base64') }, nth),
};

/** A whole hash fills a line, so it goes below. */
function tableOf(heading: string, placeOf: (transaction: Transaction) => string): ListFormat<Transaction> {
  const line = (first: string, second: string): string => `${first.padEnd(15)} ${second}`;
  return {
    header: line('LOGICAL TIME', `HASH, AND ${heading}`),
    row: (one) => `${line(String(one.lt), one.hash)}\n  ${placeOf(one)}`,
  };
}

export function addTransactions(program: Command): void {
  addStoreCommand(
    program,
    'transactions',
    "List an account's transactions from the index, newest first, or those of a block.",
    `transactions --db db -1:${'3'.repeat(64)} --limit 10`,
    'transactions --db db --block 0:8000000000000000:35',
    'transactions --config store.json --build',
  )
    .argument('[address]', 'raw or user-friendly')
    .option('--lt <n>', "start at this logical time (default: the account's last)", logicalTimeArgument)
    .option('--hash <hash>', 'with --lt, the hash that the first must have', hashArgument)
    .option('--to-lt <n>', 'end before this logical time', logicalTimeArgument)
    .option('--limit <n>', `the most to list (default: ${DEFAULT_LIMIT})`, wholeNumber())
    .addOption(
      new Option('--block <block>', 'list those of a kept block; it needs no index')
        .argParser(blockArgument)
        .conflicts(ACCOUNT_FLAGS),
    )
    .addOption(
      new Option('--build', 'add the kept blocks that the index lacks').conflicts([
        ...ACCOUNT_FLAGS,
        'block',
      ]),
    )
    .action(async (operand: string | undefined, flags: Flags, command: Command) => {
      const { json, block, build, lt, hash, toLt, limit = DEFAULT_LIMIT } = flags;
      if ([operand, block, build].filter((one) => one !== undefined).length !== 1) {
        command.error('error: give one of an address, --block and --build');
      }
      if (hash !== undefined && lt === undefined) command.error('error: --hash needs --lt');
      if (build) return buildIndex(flags, command);
      const list = block
        ? await ask(command, 'blockTransactions', { block })
        : askEach(command, 'transactions', {
            address: formatAddress(addressOperand(operand!, command)),
            lt,
            hash,
            toLt,
            limit,
          });
      const table = block
        ? tableOf('ACCOUNT', (one) => one.rawAddress)
        : tableOf('BLOCK', (one) => formatBlockId(one.block));
      const count = await printList(list, json ? JSON_ROWS : table);
      if (!json) notify(`${counted(count, 'transaction')}.`);
    });
}

async function buildIndex(flags: Flags, command: Command): Promise<void> {
  const report = await withStore(command, async (storage) => {
    using progress = new Progress('Indexing', 'blocks');
    return await storage.indexTransactions({ onProgress: progress.update });
  });
  await printResult(flags, report, () => [`Added ${counted(report.indexedBlocks, 'block')} to the index.`]);
}
