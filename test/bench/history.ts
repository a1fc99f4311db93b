// The slow rows of a long history: 100,000 kept blocks against 100.

import { inChild } from './child';
import { figuresOf, type Measure, type Suite } from './figures';
import { removeStore, STORE_DIR } from './steps';
import type { Workload } from './workloads';

const [LONG, SHORT] = [100_000, 100];
const BLOCKS_PER_RUN = 1000;
const MAX_RUNS = 5;
const SHORT_DIR = `${STORE_DIR}-short`;

const WORKLOAD: Workload = {
  name: 'history-mainnet',
  accounts: 100_000,
  blocks: LONG + MAX_RUNS * BLOCKS_PER_RUN,
  shape: { touches: 10, deployShare: 0.02, deleteShare: 0.02 },
  forms: ['whole'],
};

type Run = Record<'built' | 'short' | 'long', Record<string, number>>;

function measure(runs: number): Run[] {
  if (runs > MAX_RUNS) throw new RangeError(`The workload has blocks for ${MAX_RUNS} runs.`);
  const long = { workload: WORKLOAD, dir: STORE_DIR, keep: LONG, last: LONG };
  const short = { ...long, dir: SHORT_DIR, keep: SHORT };
  const built = inChild('buildLong', long);
  inChild('buildShort', { ...short, longDir: STORE_DIR, first: LONG - 2000 });
  const results = Array.from({ length: runs }, (_, run) => {
    const use = (subject: object) =>
      inChild('useHistory', { ...subject, last: LONG + run * BLOCKS_PER_RUN, count: BLOCKS_PER_RUN }, [
        '--expose-gc',
      ]);
    return { built, short: use(short), long: use(long) };
  });
  removeStore(SHORT_DIR);
  return results;
}

function pair(name: string, field: string, atMost?: number): Measure<Run>[] {
  return [
    { name: `${name}, 100 kept`, unit: 'ms', value: (run) => run.short[field] },
    {
      name: `${name}, 100,000 kept`,
      unit: 'ms',
      value: (run) => run.long[field],
      ratio: (run) => run.long[field] / run.short[field],
      form: '# × 100 kept',
      atMost,
    },
  ];
}

const MEASURES: Measure<Run>[] = [
  ...pair('A block and its GC step', 'blockMs', 1.3),
  ...pair('The first block after an open', 'firstBlockMs'),
  ...pair('An open', 'openMs', 1.3),
  ...pair('An account at the oldest block', 'readMs', 1.3),
  { name: 'Heap, 100 kept', unit: 'MB', value: (run) => run.short.heapMb },
  {
    name: 'Heap, 100,000 kept',
    unit: 'MB',
    value: (run) => run.long.heapMb,
    ratio: (run) => run.long.heapMb - run.short.heapMb,
    form: '# MB more',
    atMost: 32,
  },
  {
    name: 'Disk for each kept block',
    unit: 'kB',
    value: (run) => run.built.diskPerBlock / 1000,
    ratio: (run) => run.built.diskPerBlock / run.built.bytesPerBlock,
    form: '# × the block',
  },
];

export const HISTORY_SUITE: Suite = {
  workloads: [WORKLOAD],
  measure: (runs) => ({ figures: figuresOf(MEASURES, measure(runs)) }),
};
