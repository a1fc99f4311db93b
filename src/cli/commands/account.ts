import { type Command, Option } from 'commander';
import { type AccountAddress, formatAddress, toAccountAddress } from '../../chain/address';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { isBlock } from '../../chain/moment';
import { shardHolds } from '../../chain/shard';
import { type AccountFacts, factsOf } from '../../load/account-facts';
import type { CoreStorage } from '../../storage/core-storage';
import { messageOf, ShardkeepError } from '../../support/errors';
import { BALANCE_HEADER, formatCoins, shortAddress } from '../account-text';
import { parseAddressList } from '../address-list';
import { momentArgument, positiveNumber, readText } from '../arguments';
import { isShardBlock, WHEN_HELP } from '../chain-at';
import { type NetworkFlags, readFromNetwork } from '../network-accounts';
import { notify, printResult, table } from '../output';
import { writeChainProof, writeStateProof } from '../proof-files';
import { checkTakesBytes, STANDARD_OUTPUT } from '../standard-output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags, NetworkFlags {
  network?: string;
  from?: string;
  proof?: string;
  chainProof?: string;
}

type Result = { address: string; block: string } & AccountFacts;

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
      const addresses = [...operands.map((operand) => parseOperand(operand, command)), ...listed];
      if ((flags.proof ?? flags.chainProof) !== undefined && addresses.length !== 1) {
        command.error('error: a proof takes exactly one address');
      }

      const results = await (flags.network === undefined
        ? withStore(command, (storage) => readAccounts(storage, addresses, flags))
        : readNetwork(flags.network, addresses, flags));
      const rows = results.map(({ address, block, status, balance }) => [
        shortAddress(address),
        block,
        status,
        formatCoins(balance),
      ]);
      const lines = (): string[] => table(['ADDRESS', 'BLOCK', 'STATUS', BALANCE_HEADER], rows, 'figures');
      if (flags.proof === STANDARD_OUTPUT) for (const line of lines()) notify(line);
      else await printResult(flags, results, lines);
    });
}

function parseOperand(operand: string, command: Command): AccountAddress {
  try {
    return toAccountAddress(operand);
  } catch (error) {
    return command.error(`error: ${messageOf(error)}`);
  }
}

function readNetwork(network: string, addresses: AccountAddress[], flags: Flags): Promise<Result[]> {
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

function readAccounts(storage: CoreStorage, addresses: AccountAddress[], flags: Flags): Promise<Result[]> {
  const { at, proof, chainProof } = flags;
  if (chainProof !== undefined) return readChain(storage, addresses, flags);
  if (at === undefined) return readStates(storage, addresses, undefined, proof);
  const needsOneState =
    isBlock(at) && (isShardBlock(at) || addresses.every(({ workchain }) => workchain === at.workchain));
  return needsOneState ? readStates(storage, addresses, at, proof) : readChain(storage, addresses, flags);
}

async function readChain(
  storage: CoreStorage,
  addresses: AccountAddress[],
  { at, proof, chainProof }: Flags,
): Promise<Result[]> {
  using chain = await storage.openChain(at);
  const raw = addresses.map(formatAddress);
  const accounts = await chain.accounts(raw);
  if (chainProof !== undefined) await writeChainProof(await chain.proveAccount(raw[0]), chainProof);
  if (proof !== undefined) {
    using state = await storage.openState(chain.blockFor(raw[0]));
    await writeStateProof(state, raw[0], proof);
  }
  return raw.map((address, nth) => ({
    address,
    block: formatBlockId(chain.blockFor(address)),
    ...factsOf(accounts[nth]),
  }));
}

async function readStates(
  storage: CoreStorage,
  addresses: AccountAddress[],
  at: BlockId | undefined,
  proof: string | undefined,
): Promise<Result[]> {
  const blocks = at ? [at] : storage.view.newestOfEachShard();
  const placesByBlock = new Map<BlockId, number[]>();
  addresses.forEach((address, nth) => {
    const block = blocks.find((id) => shardHolds(id, address.workchain, address.id));
    // "No such account" would be a guess.
    if (!block) throw outsideShards(address, at);
    if (!placesByBlock.has(block)) placesByBlock.set(block, []);
    placesByBlock.get(block)!.push(nth);
  });

  const results: Result[] = [];
  for (const [block, places] of placesByBlock) {
    using state = await storage.openState(block);
    const raw = places.map((nth) => formatAddress(addresses[nth]));
    (await state.accounts(raw)).forEach((account, nth) => {
      results[places[nth]] = { address: raw[nth], block: formatBlockId(block), ...factsOf(account) };
    });
    if (proof !== undefined) await writeStateProof(state, raw[0], proof);
  }
  return results;
}

function outsideShards(address: AccountAddress, at: BlockId | undefined): ShardkeepError {
  const where = at ? `Block ${formatBlockId(at)} is of another shard` : 'The store has no state of its shard';
  return new ShardkeepError(
    'STATE_NOT_FOUND',
    `${formatAddress(address)}: ${where}. "shardkeep states" lists what there is.`,
  );
}
