// Carries out a job, inside a worker.

import {
  Address,
  beginCell,
  Cell,
  Dictionary,
  type DictionaryValue,
  external,
  loadTransaction,
  storeMessage,
  type TupleItem,
} from '@ton/core';
import { bufferOf } from '../cell/bytes';
import { hasCode, messageOf, ShardkeepError } from '../support/errors';
import { checkLimit } from '../support/limits';
import type { Emulator } from './emulators';
import type { FeeJob, Fees, GetMethodJob, GetMethodOutput, JobBasis, Stack } from './jobs';
import { VM_LIMITS } from './limits';
import { type PrevBlocks, toPrevBlocksInfo } from './prev-blocks-info';
import { cellOf, readStack, toTupleItem } from './stack';

/** TON's emulator takes a larger one for a negative number. */
const MAX_TON_BALANCE = 2n ** 63n - 1n;
/** Logical times start anew at a multiple of this in each block. */
const LT_PER_BLOCK = 1_000_000n;

/** simple_lib public:Bool root:^Cell */
const OWN_LIBRARY: DictionaryValue<Cell> = {
  parse: (slice) => slice.loadRef(),
  serialize: (code, builder) => void builder.storeBit(false).storeRef(code),
};

export async function emulateGetMethod(emulator: Emulator, job: GetMethodJob): Promise<GetMethodOutput> {
  if (job.emulator === 'ton' && job.balance > MAX_TON_BALANCE) {
    throw vmFailed(job, `TON's emulator cannot take its balance of ${job.balance}`);
  }
  const { output } = await emulator.executor.runGetMethod({
    ...sharedArguments(emulator, job),
    code: unparsed(job.code),
    data: job.data ? unparsed(job.data) : Cell.EMPTY,
    methodId: job.methodId,
    stack: argumentsOf(job.stack),
    libs: dictionaryOf(job.libraries, job.ownLibraries),
    address: Address.parseRaw(job.rawAddress),
    unixTime: job.time,
    balance: job.balance,
    extraCurrency: job.currencies.length > 0 ? Object.fromEntries(job.currencies) : undefined,
    gasLimit: BigInt(job.gasLimit),
  });
  if (!output.success) throw vmFailed(job, output.error);
  const { stack, bytes } = readStack(Cell.fromBase64(output.stack), VM_LIMITS.resultValues);
  return {
    exitCode: output.vm_exit_code,
    gasUsed: Number(output.gas_used),
    stack,
    rawStack: output.stack,
    bytes: bytes + output.stack.length,
    missingLibrary: output.missing_library?.toLowerCase() ?? undefined,
  };
}

export async function emulateFees(emulator: Emulator, job: FeeJob): Promise<Fees> {
  const { account } = job;
  const lastLt = account?.lastTransLt ?? 0n;
  const shardAccount = beginCell()
    .storeRef(account ? cellOf(account.boc) : beginCell().storeBit(false).endCell())
    .storeUint(BigInt(`0x${account?.lastTransHash ?? 0}`), 256)
    .storeUint(lastLt, 64);
  const { result } = await emulator.executor.runTransaction({
    ...sharedArguments(emulator, job),
    libs: dictionaryOf(job.libraries) ?? null,
    shardAccount: shardAccount.endCell().toBoc().toString('base64'),
    message: asArgument('message', () => messageOfQuery(job)),
    now: job.time,
    lt: (lastLt / LT_PER_BLOCK + 1n) * LT_PER_BLOCK,
    ignoreChksig: job.ignoresSignature,
  });
  if (!result.success) {
    const exit = result.vmResults ? `, with the exit code ${result.vmResults.vmExitCode}` : '';
    throw vmFailed(job, result.error + exit);
  }
  const { totalFees, description } = loadTransaction(Cell.fromBase64(result.transaction).beginParse());
  if (description.type !== 'generic') {
    throw vmFailed(job, `it made a transaction of the type ${description.type}`);
  }
  const { storagePhase, computePhase, actionPhase } = description;
  const storage = storagePhase?.storageFeesCollected ?? 0n;
  const gas = computePhase.type === 'vm' ? computePhase.gasFees : 0n;
  // A transaction does not state the fee for importing its message. It is what the phases leave of the total.
  const inForward = totalFees.coins - storage - gas - (actionPhase?.totalActionFees ?? 0n);
  return { inForward, storage, gas, forward: actionPhase?.totalFwdFees ?? 0n };
}

interface SharedArguments {
  config: string;
  prevBlocksInfo: PrevBlocks | undefined;
  randomSeed: Buffer;
  verbosity: 'short';
  debugEnabled: false;
}

function sharedArguments({ defaultConfig }: Emulator, { config, previousBlocks }: JobBasis): SharedArguments {
  return {
    config: config ?? defaultConfig,
    prevBlocksInfo: previousBlocks && toPrevBlocksInfo(previousBlocks),
    randomSeed: Buffer.alloc(32),
    verbosity: 'short',
    debugEnabled: false,
  };
}

/** The executors only serialise code and data. Parsing them first would take longer than most runs do. */
function unparsed(boc: Uint8Array): Cell {
  return { toBoc: () => bufferOf(boc) } as Cell;
}

function argumentsOf(stack: Stack): TupleItem[] {
  return asArgument('stack', () => {
    const values = Array.isArray(stack) ? stack : readStack(cellOf(stack), VM_LIMITS.argumentValues).stack;
    checkLimit('The depth of the stack', values.length, VM_LIMITS.argumentDepth);
    return values.map(toTupleItem);
  });
}

function messageOfQuery({ rawAddress, body, initCode, initData }: FeeJob): Cell {
  const init = initCode && { code: cellOf(initCode), data: initData && cellOf(initData) };
  const message = external({ to: Address.parseRaw(rawAddress), init, body: cellOf(body) });
  return beginCell().store(storeMessage(message)).endCell();
}

function asArgument<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) throw error;
    throw new ShardkeepError('BAD_ARGUMENT', `The ${name} cannot be read (${messageOf(error)}).`, error);
  }
}

function dictionaryOf(libraries: readonly Uint8Array[], own?: Uint8Array): Cell | undefined {
  const keys = Dictionary.Keys.Buffer(32);
  const codes = [
    ...libraries.map(cellOf),
    ...(own ? Dictionary.loadDirect(keys, OWN_LIBRARY, cellOf(own)).values() : []),
  ];
  if (codes.length === 0) return undefined;
  const dictionary = Dictionary.empty(keys, Dictionary.Values.Cell());
  for (const code of codes) dictionary.set(code.hash(), code);
  return beginCell().storeDictDirect(dictionary).endCell();
}

function vmFailed({ rawAddress }: JobBasis, reason: string): ShardkeepError {
  return new ShardkeepError('VM_FAILED', `The emulation of ${rawAddress} failed: ${reason}.`);
}
