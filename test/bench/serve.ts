// The rows of `serve`: balances against a bare server, a get-method against a bare emulator, and saves under load.

import { existsSync } from 'node:fs';
import { GENERATOR_HEAP, inChild } from './child';
import { figuresOf, type Measure, rounded, type Suite } from './figures';
import { chainDir, type ServeSize } from './serve-chain';

const FULL_SIZE: ServeSize = { accounts: 1_000_000, touches: 100, clients: 1000, seconds: 300 };

const measuresOf = ({ clients }: ServeSize): Measure<Record<string, number>>[] => [
  {
    name: 'Balances',
    unit: '/s',
    value: (run) => run.balancesPerSecond,
    ratio: (run) => run.balancesPerSecond / run.barePerSecond,
    form: '# × a bare server',
    atLeast: 0.25,
  },
  {
    name: "A wallet's seqno, uncached",
    unit: 'ms',
    value: (run) => run.seqnoMs,
    ratio: (run) => run.seqnoMs / run.bareCallMs,
    form: '# × the bare emulator',
    atMost: 1.5,
  },
  {
    name: `Whole accounts, to ${rounded(clients)} clients while blocks arrive`,
    unit: '/s',
    value: (run) => run.perSecond,
  },
  { name: 'The latest block meanwhile', unit: 's late', value: (run) => run.latestMs / 1000, atMost: 2 },
  { name: 'Wrong or refused meanwhile', unit: 'replies', value: (run) => run.wrong + run.refused, atMost: 0 },
  {
    name: 'Peak memory meanwhile, last quarter',
    unit: 'MB',
    value: (run) => run.lastMb,
    ratio: (run) => run.lastMb / run.thirdMb,
    form: '# × the quarter before',
  },
];

export function serveSuite(size = FULL_SIZE): Suite {
  return {
    workloads: [],
    measure(runs) {
      if (!existsSync(chainDir(size))) inChild('generateServeChain', size, GENERATOR_HEAP);
      return {
        figures: figuresOf(
          measuresOf(size),
          Array.from({ length: runs }, () => inChild('serve', size)),
        ),
      };
    },
  };
}
