import { Address, beginCell, Cell, serializeTuple, type TupleItem } from '@ton/core';
import { type Command, InvalidArgumentError } from 'commander';
import { formatAddress, toAccountAddress } from '../../chain/address';
import type { Moment } from '../../chain/moment';
import type { PlainItem } from '../../storage/queries/get-method';
import { parseInteger } from '../../vm/stack';
import { addressOperand, momentArgument, wholeNumber } from '../arguments';
import { ask } from '../ask-store';
import { EXIT_FAILED, printResult } from '../output';
import { addStoreCommand, type StoreFlags } from '../store-command';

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
    .action(async (operand: string, method: string, given: TupleItem[], flags: Flags, command: Command) => {
      const result = await ask(command, 'getMethod', {
        address: formatAddress(addressOperand(operand, command)),
        method,
        stack: serializeTuple(given).toBoc().toString('base64'),
        at: flags.at,
        gasLimit: flags.gasLimit,
      });
      const { block, exitCode, gasUsed, stack } = result;
      await printResult(flags, result, () => [
        `Exit code ${exitCode}, ${gasUsed} gas, at block ${block}.`,
        ...stack.map(textOf),
      ]);
      if (exitCode !== 0 && exitCode !== 1) process.exitCode = EXIT_FAILED;
    });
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

/** As an argument would be written. */
function textOf(item: PlainItem): string {
  if (item.type === 'tuple') return `[${item.items.map(textOf).join(' ')}]`;
  if ('boc' in item) return `${item.type}:${item.boc}`;
  return item.type === 'int' ? String(item.value) : item.type;
}
