import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { type AccountAddress, formatAddress, toAccountAddress } from '../../chain/address';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import { shardHolds } from '../../chain/shard';
import { type AccountFacts, factsOf } from '../../load/account-facts';
import type { CoreStorage } from '../../storage/core-storage';
import { about, messageOf, ShardkeepError } from '../../support/errors';
import { parseAddressList } from '../address-list';
import { blockArgument, readText } from '../arguments';
import { notify, printResult, table } from '../output';
import { checkTakesBytes, printBytes, STANDARD_OUTPUT } from '../standard-output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags {
  from?: string;
  at?: BlockId;
  proof?: string;
}

type Result = { address: string; block: string } & AccountFacts;

export function addAccount(program: Command): void {
  addStoreCommand(
    program,
    'account',
    "Read accounts, from the newest state of each one's shard unless told.",
    `account --db db -1:${'3'.repeat(64)}`,
    'account --db db --from addresses.txt --at 0:8000000000000000:35',
  )
    .argument('[address...]', 'raw or user-friendly')
    .option('--from <file>', 'a list of addresses, as text, CSV or JSON; - is standard input')
    .option('--at <block>', 'read the state after this block', blockArgument)
    .option(
      '--proof <file>',
      'write a Merkle proof of presence or absence; for one address; - is standard output',
    )
    .action(async (operands: string[], flags: Flags, command: Command) => {
      if (operands.length === 0 && flags.from === undefined) {
        command.error('error: give an address, or a list with --from');
      }
      if (flags.proof === STANDARD_OUTPUT) checkTakesBytes(command, '--proof');
      const listed = flags.from === undefined ? [] : parseAddressList(await readText(flags.from), flags.from);
      const addresses = [...operands.map((operand) => parseOperand(operand, command)), ...listed];
      if (flags.proof !== undefined && addresses.length !== 1) {
        command.error('error: --proof takes exactly one address');
      }

      const results = await withStore(command, (storage) => readAccounts(storage, addresses, flags));
      const rows = results.map(({ address, block, status, balance, lastTransLt }) => [
        address,
        block,
        status,
        balance,
        lastTransLt,
      ]);
      const lines = (): string[] => table(['ADDRESS', 'BLOCK', 'STATUS', 'BALANCE', 'LAST LT'], rows);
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

async function readAccounts(
  storage: CoreStorage,
  addresses: AccountAddress[],
  { at, proof }: Flags,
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
    if (proof === undefined) continue;
    const boc = (await state.proveAccount(raw[0])).toBoc();
    if (proof === STANDARD_OUTPUT) await printBytes([boc]);
    else await writeFile(proof, boc).catch((error: unknown) => Promise.reject(about(proof, error)));
    const target = proof === STANDARD_OUTPUT ? 'standard output' : proof;
    notify(`Wrote a proof against the state hash ${state.stateHash} to ${target}`);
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
