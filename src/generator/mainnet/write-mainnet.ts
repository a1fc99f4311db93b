// Writes a mainnet-like state of any size, and blocks on top of it. Memory grows with the accounts that the blocks
// touch, and not with the state.
//
// 1. The touches of all blocks are planned (touch-plan.ts).
// 2. Threads stream the subtree of each prefix to a scratch file (stream-cut.ts).
// 3. The touched paths are made again in memory, between the stubs that the threads noted (kept-state.ts).
// 4. One thread joins the scratch files into BOCs (large-boc.ts), while this one makes the blocks.

import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { serialize } from '../serialize';
import { expectedReads } from './expected-reads';
import { runJob } from './jobs';
import { KeptState } from './kept-state';
import { type BocPlan, planBoc } from './large-boc';
import type { Segment } from './segment';
import { Shape } from './shape';
import { headerName, partName, SPLIT_DEPTH, splitHeader } from './split-form';
import { TouchPlan, type Traffic } from './touch-plan';

export type StateForm = 'whole' | 'split';

export interface MainnetOptions extends Traffic {
  seed: number;
  accounts: number;
  forms: readonly StateForm[];
  /** How many expected balances to list. */
  reads: number;
}

/** Files are named relative to the folder that they were written to. */
export interface MainnetFiles {
  /** Empty for a form that was not asked for. The split form has its header first, then its parts in order. */
  files: Record<StateForm, string[]>;
  blocks: string[];
  /** The number of distinct cells in the first state. */
  cells: number;
  /** Of the first state, then of the state after each block. */
  stateHashes: string[];
  /** Addresses and their balances after the last block. */
  accounts: [string, string][];
}

const WHOLE_NAME = 'state.boc';
/** Below this, starting a thread takes longer than its work. */
const ACCOUNTS_PER_THREAD = 5000;

export async function writeMainnet(dir: string, options: MainnetOptions): Promise<MainnetFiles> {
  const { seed, accounts, forms } = options;
  if (!Number.isInteger(accounts) || accounts < 1) {
    throw new RangeError('A state needs at least one account.');
  }
  if (forms.length === 0) throw new RangeError('A state needs at least one form.');
  mkdirSync(dir, { recursive: true });
  const shape = new Shape(seed, accounts);
  const plan = new TouchPlan(shape, options);
  const { state, segments } = await streamState(dir, seed, shape, plan);

  const files: MainnetFiles['files'] = { whole: [], split: [] };
  const whole = planBoc(join(dir, WHOLE_NAME), state.root, segments, shape.sharedCells);
  const bocs: BocPlan[] = [];
  if (forms.includes('whole')) {
    files.whole.push(WHOLE_NAME);
    bocs.push(whole);
  }
  if (forms.includes('split')) {
    const header = splitHeader(state.root, segments);
    files.split.push(headerName(header));
    writeFileSync(join(dir, headerName(header)), serialize(header));
    for (const [nth, { key, root }] of state.parts(SPLIT_DEPTH).entries()) {
      files.split.push(partName(key, root));
      bocs.push(planBoc(join(dir, partName(key, root)), root, [segments[nth]], shape.sharedCells));
    }
  }

  const assembled = runJob('assemble', bocs);
  const stateHashes = [state.root.hashHex];
  const blocks = plan.blocks.map((block, nth) => {
    const name = `${nth + 1}.boc`;
    writeFileSync(join(dir, name), state.advance(block));
    stateHashes.push(state.root.hashHex);
    return name;
  });
  await assembled;
  return {
    files,
    blocks,
    cells: whole.cells,
    stateHashes,
    accounts: expectedReads(shape, plan.blocks, options.reads),
  };
}

async function streamState(
  dir: string,
  seed: number,
  shape: Shape,
  plan: TouchPlan,
): Promise<{ state: KeptState; segments: Segment[] }> {
  const { accounts } = shape;
  const cuts = shape.keys.cuts(SPLIT_DEPTH);
  // Watching one account below each cut keeps the cut nodes, which are written from memory.
  const watched = plan.watched(cuts.map(({ first }) => first));
  const threads = Math.min(availableParallelism(), cuts.length, Math.ceil(accounts / ACCOUNTS_PER_THREAD));
  const shares = Array.from({ length: threads }, (_, thread) =>
    cuts.filter((_cut, nth) => Math.floor((nth * threads) / cuts.length) === thread),
  );
  const jobs = shares.map((share) => runJob('stream', { seed, accounts, cuts: share, watched, dir }));
  const streamed = (await Promise.all(jobs)).flat();
  const stubs = streamed.toReversed().flatMap((cut) => cut.stubs);
  return {
    state: new KeptState(shape, watched, stubs.values()),
    segments: streamed.map(({ segment }) => segment),
  };
}
