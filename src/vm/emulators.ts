// Loads the optional peers, inside a worker.

import type { Executor, IExecutor } from '@ton/sandbox';
import { ShardkeepError, systemCode } from '../support/errors';
import { Recent } from '../support/recent';
import type { EmulatorName } from './jobs';

export interface Emulator {
  executor: IExecutor;
  /** Base64. */
  defaultConfig: string;
}

const PACKAGES: Record<EmulatorName, string> = {
  ton: '@ton/sandbox',
  tycho: '@tychosdk/emulator @ton/sandbox',
};
const REMEMBERED_BLOCKS = 16;

export async function loadEmulator(name: EmulatorName): Promise<Emulator> {
  try {
    return await (name === 'ton' ? loadTon() : loadTycho());
  } catch (error) {
    if (systemCode(error) !== 'MODULE_NOT_FOUND') throw error;
    throw new ShardkeepError(
      'VM_MISSING',
      `Running a contract needs an emulator, which is not installed. Run "npm install ${PACKAGES[name]}".`,
      error,
    );
  }
}

async function loadTon(): Promise<Emulator> {
  const { defaultConfig } = require('@ton/sandbox') as typeof import('@ton/sandbox');
  const { createExecutor } = require('./ton-executor') as typeof import('./ton-executor');
  return { executor: rememberingPreviousBlocks(await createExecutor()), defaultConfig };
}

async function loadTycho(): Promise<Emulator> {
  const { TychoExecutor } = require('@tychosdk/emulator') as typeof import('@tychosdk/emulator');
  return {
    executor: await TychoExecutor.create(),
    defaultConfig: TychoExecutor.defaultConfig.toBoc().toString('base64'),
  };
}

/**
 * The executor serialises the previous blocks for every get-method, which takes longer than a wallet's whole run. So
 * what it made for a block is noted on the way to the emulator, and put into the later calls at that block.
 */
function rememberingPreviousBlocks(executor: Executor): Executor {
  const serialised = new Recent<string | undefined>(REMEMBERED_BLOCKS);
  const runGetMethod = executor.runGetMethod.bind(executor);
  const invoke = executor.invoke.bind(executor);
  let block: string | undefined;
  executor.runGetMethod = (args) => {
    block = args.prevBlocksInfo?.lastMcBlocks[0].rootHash.toString('hex');
    return runGetMethod(block && serialised.get(block) ? { ...args, prevBlocksInfo: undefined } : args);
  };
  executor.invoke = (method, args) => {
    if (method !== '_run_get_method' || !block) return invoke(method, args);
    const params = JSON.parse(args[0] as string) as { prev_blocks_info?: string };
    serialised.set(block, (params.prev_blocks_info ??= serialised.get(block)));
    return invoke(method, [JSON.stringify(params), ...args.slice(1)]);
  };
  return executor;
}
