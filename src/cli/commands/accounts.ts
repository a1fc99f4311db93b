import { type Command, Option } from 'commander';
import type { Moment } from '../../chain/moment';
import type { AccountRow as Row } from '../../storage/queries/account';
import { BALANCE_HEADER, compactAddress, formatCoins } from '../account-text';
import { hashArgument, momentArgument } from '../arguments';
import { WHEN_HELP } from '../chain-at';
import { askEach } from '../ask-store';
import { counted, JSON_ARRAY, type ListFormat, notify, printList } from '../output';
import { addStoreCommand, type StoreFlags } from '../store-command';

interface Flags extends StoreFlags {
  at?: Moment;
  codeHash?: string;
  csv?: boolean;
}

const FIELDS: readonly (keyof Row)[] = [
  'address',
  'block',
  'status',
  'balance',
  'accountHash',
  'codeHash',
  'dataHash',
  'lastTransLt',
  'lastTransHash',
];

/** No field can hold a comma or a quote. */
const CSV: ListFormat<Row> = {
  header: FIELDS.join(),
  row: (row) => FIELDS.map((field) => row[field] ?? '').join(),
  end: (count) => (count === 0 ? FIELDS.join() : undefined),
};

/** The widths are fixed, because the rows are printed as they come. */
function tableLine(address: string, status: string, balance: string): string {
  return `${address.padEnd(48)}  ${status.padEnd(8)}  ${balance.padStart(20)}`;
}

const TABLE: ListFormat<Row> = {
  header: tableLine('ADDRESS', 'STATUS', BALANCE_HEADER),
  row: ({ address, status, balance }) => tableLine(compactAddress(address), status, formatCoins(balance)),
};

export function addAccounts(program: Command): void {
  addStoreCommand(
    program,
    'accounts',
    'List every account, or those with one code, in address order.',
    'accounts --db db --at 2690',
    'accounts --db db --code-hash HASH --csv > wallets.csv',
  )
    .option('--at <when>', `${WHEN_HELP} (default: the newest)`, momentArgument)
    .option(
      '--code-hash <hash>',
      'only the accounts whose code has this hash, in hex or base64',
      hashArgument,
    )
    .addOption(new Option('--csv', 'print CSV, with the fields of --json').conflicts('json'))
    .action(async ({ at, codeHash, json, csv }: Flags, command: Command) => {
      const rows = askEach(command, 'accounts', { at, codeHash });
      const count = await printList(rows, json ? JSON_ARRAY : csv ? CSV : TABLE);
      if (!json) notify(`${counted(count, 'account')}.`);
    });
}
