import { Cell, parseTuple, type TupleItem } from '@ton/core';
import { formatBlockId } from '../../chain/block-id';
import type { Moment } from '../../chain/moment';
import type { QueriedStore } from './queried-store';

/** A value of the VM's stack as plain data. A BOC is in base64. */
export type PlainItem =
  | { type: 'null' | 'nan' }
  | { type: 'int'; value: bigint }
  | { type: 'cell' | 'slice' | 'builder'; boc: string }
  | { type: 'tuple'; items: PlainItem[] };

interface Call {
  address: string;
  method: string;
  /** The arguments, as one BOC in base64. */
  stack: string;
  at?: Moment;
  gasLimit?: number;
}

export async function runGetMethod(
  storage: QueriedStore,
  { address, method, stack: given, at, gasLimit }: Call,
): Promise<{ block: string; exitCode: number; gasUsed: number; stack: PlainItem[] }> {
  using chain = await storage.openChain(at);
  const { stack, ...outcome } = await chain.runGetMethod(
    address,
    method,
    parseTuple(Cell.fromBase64(given)),
    { gasLimit },
  );
  return { block: formatBlockId(chain.mcBlock), ...outcome, stack: stack.map(plainOf) };
}

function plainOf(item: TupleItem): PlainItem {
  if (item.type === 'tuple') return { type: item.type, items: item.items.map(plainOf) };
  return 'cell' in item ? { type: item.type, boc: item.cell.toBoc().toString('base64') } : item;
}
