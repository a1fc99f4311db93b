// `runGetMethod` as the library offers it. All stores of a process share one pool, which never keeps it alive.

import { serializeTuple, type TupleItem } from '@ton/core';
import { type AccountAddress, formatAddress } from '../chain/address';
import { badArgument, check, checkOptions, OPTIONAL_COUNT, type Rule } from '../support/arguments';
import { messageOf } from '../support/errors';
import { checkLimit } from '../support/limits';
import { VM_LIMITS } from './limits';
import { methodIdOf } from './method-id';
import { VmPool } from './pool';
import { toTupleItem } from './stack';
import type { Surroundings } from './surroundings';
import { EXIT_NOT_ACTIVE, type GetMethodCall, type LoadableAccount, Vm } from './vm';

export interface GetMethodOptions {
  /** By default, 1,000,000. */
  gasLimit?: number;
}

export interface GetMethodResult {
  /** 0 and 1 mean success. It is -13 for an account with no code, and -14 if the gas ran out. */
  exitCode: number;
  gasUsed: number;
  /** Bottom first, as `TupleReader` takes it. */
  stack: TupleItem[];
}

const CALL = 'runGetMethod';
const METHOD: Rule = {
  expected: "a method's name or its id",
  accepts: (value) =>
    typeof value === 'number' ? value === (value | 0) : typeof value === 'string' && value !== '',
};
const STACK: Rule = { expected: 'a list of tuple items', accepts: Array.isArray };

let shared: Vm | undefined;

export function checkCall(
  method: string | number,
  stack: readonly TupleItem[] | null,
  options: GetMethodOptions,
): GetMethodCall {
  const items = stack ?? [];
  check(CALL, 'the method', method, METHOD);
  check(CALL, 'the stack', items, STACK);
  checkLimit('The depth of the stack', items.length, VM_LIMITS.argumentDepth);
  const { gasLimit = VM_LIMITS.gas } = checkOptions(CALL, options, { gasLimit: OPTIONAL_COUNT });
  const methodId = methodIdOf(method);
  try {
    return { methodId, stack: serializeTuple([...items]).toBoc(), gasLimit };
  } catch (error) {
    throw badArgument(CALL, `the stack must have items like {type: 'int', value: 1n} (${messageOf(error)}).`);
  }
}

export async function callGetMethod(
  surroundings: Surroundings,
  address: AccountAddress,
  account: LoadableAccount | undefined,
  time: number,
  call: GetMethodCall,
): Promise<GetMethodResult> {
  shared ??= new Vm(new VmPool());
  const output = await shared.runGetMethod(
    { rawAddress: formatAddress(address), account, time, surroundings },
    call,
  );
  if (!output) return { exitCode: EXIT_NOT_ACTIVE, gasUsed: 0, stack: [] };
  return { exitCode: output.exitCode, gasUsed: output.gasUsed, stack: output.stack.map(toTupleItem) };
}
