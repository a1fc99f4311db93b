import { Address, beginCell, Cell, type TupleItem } from '@ton/core';
import { type Command, InvalidArgumentError } from 'commander';
import { formatAddress, toAccountAddress } from '../../chain/address';
import { formatBlockId } from '../../chain/block-id';
import type { Moment } from '../../chain/moment';
import { parseInteger } from '../../vm/stack';
import { momentArgument, wholeNumber } from '../arguments';
import { EXIT_FAILED, printResult } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags {
  at?: Moment;
  gasLimit?: number;
}

export function addGetMethod(program: Command): void {
  addStoreCommand(
    program,
    'get-method',
    "Run a contract's get-method on the real VM. Needs @ton/sandbox.",
    `get-method --db db -1:${'3'.repeat(64)} active_election_id`,
  )
    .argument('<address>', 'raw or user-friendly')
    .argument('<method>', 'its name or its id')
    .argument('[argument...]', 'an integer, an address, null, cell:BASE64 or slice:BASE64', addArgument)
    .option('--at <when>', 'a masterchain block, its seqno or an ISO time', momentArgument)
    .option('--gas-limit <n>', 'the most gas that it may use (default: 1000000)', wholeNumber())
    .action((address: string, method: string, given: TupleItem[], flags: Flags, command: Command) =>
      withStore(command, async (storage) => {
        using chain = await storage.openChain(flags.at);
        const { exitCode, gasUsed, stack } = await chain.runGetMethod(address, method, given, {
          gasLimit: flags.gasLimit,
        });
        await printResult(
          flags,
          { block: formatBlockId(chain.mcBlock), exitCode, gasUsed, stack: stack.map(jsonOf) },
          () => [
            `Exit code ${exitCode}, ${gasUsed} gas, at block ${chain.mcBlock.seqno}.`,
            ...stack.map(textOf),
          ],
        );
        if (exitCode !== 0 && exitCode !== 1) process.exitCode = EXIT_FAILED;
      }),
    );
}

function addArgument(text: string, earlier: TupleItem[] = []): TupleItem[] {
  try {
    return [...earlier, parseArgument(text.trim())];
  } catch {
    throw new InvalidArgumentError('Give an integer, an address, null, cell:BASE64 or slice:BASE64.');
  }
}

function parseArgument(text: string): TupleItem {
  const value = parseInteger(text);
  if (value !== undefined) return { type: 'int', value };
  if (text === 'null') return { type: 'null' };
  const [, type, boc] = /^(cell|slice):(.+)$/.exec(text) ?? [];
  if (type === 'cell' || type === 'slice') return { type, cell: Cell.fromBase64(boc) };
  const address = Address.parseRaw(formatAddress(toAccountAddress(text)));
  return { type: 'slice', cell: beginCell().storeAddress(address).endCell() };
}

function jsonOf(item: TupleItem): object {
  if (item.type === 'tuple') return { type: item.type, items: item.items.map(jsonOf) };
  return 'cell' in item ? { type: item.type, boc: item.cell.toBoc().toString('base64') } : item;
}

/** As an argument would be written. */
function textOf(item: TupleItem): string {
  if (item.type === 'tuple') return `[${item.items.map(textOf).join(' ')}]`;
  if ('cell' in item) return `${item.type}:${item.cell.toBoc().toString('base64')}`;
  return item.type === 'int' ? String(item.value) : item.type;
}
