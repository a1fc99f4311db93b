import { type Command, Option } from 'commander';
import { viewOf } from '../../cell/bytes';
import { type AccountAddress, formatAddress } from '../../chain/address';
import { formatBlockId } from '../../chain/block-id';
import { factsOf } from '../../load/account-facts';
import { balanceAt, FACTS_BYTES, statusAt } from '../../partition/read/account-record';
import type { AccountRow, FoundAccounts } from '../../storage/queries/account';
import { printAccountsAsJson } from '../account-json';
import { BALANCE_HEADER, formatCoins, shortAddress } from '../account-text';
import { parseAddressList } from '../address-list';
import { addressOperand, momentArgument, positiveNumber, readText } from '../arguments';
import { WHEN_HELP } from '../chain-at';
import { type NetworkFlags, readFromNetwork } from '../network-accounts';
import { ask } from '../ask-store';
import { notify, printResult, table } from '../output';
import { writeChainProof, writeStateProof } from '../proof-files';
import { checkTakesBytes, STANDARD_OUTPUT } from '../standard-output';
import { addStoreCommand, type StoreFlags } from '../store-command';

interface Flags extends StoreFlags, NetworkFlags {
  network?: string;
  from?: string;
  proof?: string;
  chainProof?: string;
}

export function addAccount(program: Command): void {
  addStoreCommand(
    program,
    'account',
    "Read accounts, from the newest state of each one's shard unless told.",
    `account --db db -1:${'3'.repeat(64)}`,
    'account --db db --from addresses.txt --at 2025-01-31T12:00:00Z',
    'account --network global.config.json --from addresses.txt',
  )
    .argument('[address...]', 'raw or user-friendly')
    .option('--from <file>', 'a list of addresses, as text, CSV or JSON; - is standard input')
    .option('--at <when>', WHEN_HELP, momentArgument)
    .option(
      '--proof <file>',
      'write a Merkle proof of presence or absence; for one address; - is standard output',
    )
    .addOption(
      new Option(
        '--chain-proof <file>',
        'write, as JSON, a proof that starts at the masterchain block; for one address',
      ).conflicts('proof'),
    )
    .addOption(
      new Option(
        '--network <file>',
        'use no store: read from the servers of this global config, with proofs',
      ).conflicts(['db', 'config', 'proof']),
    )
    .option(
      '--rate-limit <n>',
      'with --network, the most requests that each server gets in a second',
      positiveNumber,
    )
    .option(
      '--timeout <seconds>',
      'with --network, how long to try the servers for each answer (default: 30)',
      positiveNumber,
    )
    .action(async (operands: string[], flags: Flags, command: Command) => {
      if (operands.length === 0 && flags.from === undefined) {
        command.error('error: give an address, or a list with --from');
      }
      if (flags.network === undefined && (flags.rateLimit ?? flags.timeout) !== undefined) {
        command.error('error: --rate-limit and --timeout need --network');
      }
      if (flags.proof === STANDARD_OUTPUT) checkTakesBytes(command, '--proof');
      if (flags.chainProof === STANDARD_OUTPUT) command.error('error: --chain-proof must name a file');
      const listed = flags.from === undefined ? [] : parseAddressList(await readText(flags.from), flags.from);
      const addresses = [...operands.map((operand) => addressOperand(operand, command)), ...listed];
      if ((flags.proof ?? flags.chainProof) !== undefined && addresses.length !== 1) {
        command.error('error: a proof takes exactly one address');
      }

      if (flags.network !== undefined) {
        const rows = await readNetwork(flags.network, addresses, flags);
        return printResult(flags, rows, () => forPeople(rows));
      }
      const found = await readStore(command, addresses, flags);
      const lines = (): string[] => forPeople(summariesOf(addresses, found));
      if (flags.proof === STANDARD_OUTPUT) for (const line of lines()) notify(line);
      else if (flags.json) await printAccountsAsJson(addresses, found);
      else await printResult(flags, found, lines);
    });
}

type Summary = Pick<AccountRow, 'address' | 'block' | 'status' | 'balance'>;

function summariesOf(addresses: AccountAddress[], { facts, blocks }: FoundAccounts): Summary[] {
  const view = viewOf(facts);
  return addresses.map((address, nth) => ({
    address: formatAddress(address),
    block: blocks[nth],
    status: statusAt(view, nth * FACTS_BYTES),
    balance: balanceAt(view, nth * FACTS_BYTES),
  }));
}

function forPeople(accounts: Summary[]): string[] {
  const rows = accounts.map(({ address, block, status, balance }) => [
    shortAddress(address),
    block,
    status,
    formatCoins(balance),
  ]);
  return table(['ADDRESS', 'BLOCK', 'STATUS', BALANCE_HEADER], rows, 'figures');
}

async function readStore(
  command: Command,
  addresses: AccountAddress[],
  flags: Flags,
): Promise<FoundAccounts> {
  const proof = flags.chainProof !== undefined ? 'chain' : flags.proof !== undefined ? 'state' : undefined;
  const { stateProof, chainProof, ...found } = await ask(command, 'account', {
    addresses,
    at: flags.at,
    proof,
  });
  if (stateProof) await writeStateProof(stateProof, flags.proof!);
  if (chainProof) await writeChainProof(chainProof, flags.chainProof!);
  return found;
}

function readNetwork(network: string, addresses: AccountAddress[], flags: Flags): Promise<AccountRow[]> {
  const { chainProof } = flags;
  return readFromNetwork(
    network,
    addresses,
    flags,
    async ({ shardBlock, account, bocs }, address, mcBlock) => {
      if (chainProof !== undefined) await writeChainProof({ mcBlock, shardBlock, ...bocs }, chainProof);
      return { address: formatAddress(address), block: formatBlockId(shardBlock), ...factsOf(account) };
    },
  );
}
