import { type Command, InvalidArgumentError, Option } from 'commander';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock, type Moment } from '../../chain/moment';
import { MASTERCHAIN, prefixOf, shardsOverlap, shardWithPrefix } from '../../chain/shard';
import { type AccountFacts, factsOf } from '../../load/account-facts';
import type { CoreStorage } from '../../storage/core-storage';
import { toHash } from '../../support/hash-text';
import { BALANCE_HEADER, compactAddress, formatCoins } from '../account-text';
import { momentArgument } from '../arguments';
import { isShardBlock, warnOfMissingTops, WHEN_HELP } from '../chain-at';
import { counted, JSON_ARRAY, type ListFormat, notify, printList } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags {
  at?: Moment;
  codeHash?: string;
  csv?: boolean;
}

type Row = { address: string; block: string } & AccountFacts;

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
    .action((flags: Flags, command: Command) =>
      withStore(command, async (storage) => {
        const count = await printList(
          readRows(storage, flags),
          flags.json ? JSON_ARRAY : flags.csv ? CSV : TABLE,
        );
        if (!flags.json) notify(`${counted(count, 'account')}.`);
      }),
    );
}

function hashArgument(text: string): string {
  const hash = toHash(text);
  if (hash) return hash;
  throw new InvalidArgumentError('Give 64 hex digits, or 44 characters of base64.');
}

async function* readRows(storage: CoreStorage, { at, codeHash }: Flags): AsyncGenerator<Row> {
  const heads = storage.view.newestOfEachShard();
  const hasMasterchain = heads.some(({ workchain }) => workchain === MASTERCHAIN);
  if (at === undefined ? hasMasterchain : !isShardBlock(at)) {
    using chain = await storage.openChain(at);
    for await (const account of chain.allAccounts({ codeHash })) {
      const address = account.rawAddress;
      yield { address, block: formatBlockId(chain.blockFor(address)), ...factsOf(account) };
    }
    return warnOfMissingTops(chain);
  }
  for (const { id, prefix } of newestRanges(at !== undefined && isBlock(at) ? [at] : heads)) {
    using state = await storage.openState(id);
    for await (const account of state.allAccounts({ codeHash, prefix })) {
      yield { address: account.rawAddress, block: formatBlockId(id), ...factsOf(account) };
    }
  }
}

/** Heads come newest first, and overlap after a split or a merge. Each range of ids goes to the first that has it. */
function newestRanges(heads: readonly BlockId[]): { id: BlockId; prefix: string }[] {
  function cover(workchain: number, prefix: string): { id: BlockId; prefix: string }[] {
    const id = heads.find((head) => shardsOverlap(head, shardWithPrefix(workchain, prefix)));
    if (!id) return [];
    if (prefix.startsWith(prefixOf(id))) return [{ id, prefix }];
    return [...cover(workchain, `${prefix}0`), ...cover(workchain, `${prefix}1`)];
  }
  const workchains = [...new Set(heads.map(({ workchain }) => workchain))].sort((a, b) => a - b);
  return workchains.flatMap((workchain) => cover(workchain, ''));
}
