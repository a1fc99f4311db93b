import type { Blockchain } from '@ton/sandbox';
import type { Environment } from './environment';

export type BlockchainOptions = Omit<NonNullable<Parameters<typeof Blockchain.create>[0]>, 'storage'>;

/** The sandbox moves its logical time in steps of this. */
const LT_STEP = 1_000_000n;

/** Puts a new sandbox just after the state that it forks. */
export async function startAfter(
  blockchain: Blockchain,
  { genLt, genUtime }: { genLt: bigint; genUtime: number },
  { libs, prevBlocks }: Pick<Environment, 'libs' | 'prevBlocks'>,
): Promise<void> {
  const lt = (genLt / LT_STEP + 1n) * LT_STEP;
  // Some zerostates have the time 0, which the emulator takes for "now". The sandbox must then use the clock too.
  const time = genUtime === 0 ? undefined : genUtime;
  await blockchain.loadFrom({ ...blockchain.snapshot(), lt, time, libs });
  blockchain.prevBlocks = prevBlocks;
}
