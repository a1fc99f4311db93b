// The slow rows: 10 million mainnet-like accounts against 1 million, cold against cached, and parts against one file.

import { cpSync } from 'node:fs';
import type { StateForm } from '#src/generator/mainnet/write-mainnet';
import { inChild } from './child';
import { figuresOf, type Measure, type Suite } from './figures';
import { removeStore, STORE_DIR } from './steps';
import { evict, filesIn, warm } from './system-cache';
import { mainnetWorkload, statePaths, type Workload } from './workloads';

const BASE = mainnetWorkload(1_000_000, 'whole');
const LARGE = mainnetWorkload(10_000_000, 'whole', 'split');
const COPY_DIR = `${STORE_DIR}-copy`;
/** Evicting thousands of files takes longer than a block, so fewer blocks are compared cold. */
const COLD_BLOCKS = 5;

function importCached(workload: Workload, form: StateForm) {
  warm(statePaths(workload, form));
  return inChild('importForm', { workload, dir: STORE_DIR, form });
}

function timeAfter(prepare: typeof warm, scenario: 'blocks' | 'reads', dir: string, argument: object) {
  prepare(filesIn(dir));
  return inChild(scenario, { dir, ...argument }).ms;
}

/** Two copies of a store take the same blocks in turns. Eviction needs a closed store, so both reopen for each. */
function blocksColdAndCached() {
  removeStore(COPY_DIR);
  cpSync(STORE_DIR, COPY_DIR, { recursive: true });
  const means = { coldBlockMs: 0, cachedBlockMs: 0 };
  for (let nth = 1; nth <= COLD_BLOCKS; nth++) {
    const argument = { workload: LARGE, first: nth, last: nth };
    means.coldBlockMs += timeAfter(evict, 'blocks', COPY_DIR, argument) / COLD_BLOCKS;
    means.cachedBlockMs += timeAfter(warm, 'blocks', STORE_DIR, argument) / COLD_BLOCKS;
  }
  removeStore(COPY_DIR);
  return means;
}

function measure() {
  const baseImport = importCached(BASE, 'whole');
  const baseBlockMs = timeAfter(warm, 'blocks', STORE_DIR, { workload: BASE });
  const wholeImport = importCached(LARGE, 'whole');
  const blockMs = timeAfter(warm, 'blocks', STORE_DIR, { workload: LARGE });
  const cachedReadsMs = timeAfter(warm, 'reads', STORE_DIR, { workload: LARGE });
  const coldReadsMs = timeAfter(evict, 'reads', STORE_DIR, { workload: LARGE });
  const splitImport = importCached(LARGE, 'split');
  return {
    baseImport,
    baseBlockMs,
    wholeImport,
    blockMs,
    cachedReadsMs,
    coldReadsMs,
    splitImport,
    ...blocksColdAndCached(),
  };
}

type Run = ReturnType<typeof measure>;
type Value = Measure<Run>['value'];

/** The base has a row of its own, and the figure that is held against it follows. */
function pair(
  name: string,
  unit: string,
  atMost: number,
  [baseName, base]: [string, Value],
  [ownName, value]: [string, Value],
): Measure<Run>[] {
  const ratio = (run: Run) => value(run) / base(run);
  return [
    { name: `${name}, ${baseName}`, unit, value: base },
    { name: `${name}, ${ownName}`, unit, value, ratio, form: `# × ${baseName}`, atMost },
  ];
}

const MEASURES: Measure<Run>[] = [
  ...pair(
    'Import',
    'ms',
    11,
    ['1 M accounts', (run) => run.baseImport.ms],
    ['10 M accounts', (run) => run.wholeImport.ms],
  ),
  {
    name: 'Import, 10 M accounts in 16 parts',
    unit: 'ms',
    value: (run) => run.splitImport.ms,
    ratio: (run) => run.splitImport.ms / run.wholeImport.ms,
    form: '# × one file',
    atMost: 1,
  },
  ...pair(
    'Peak anonymous memory of import',
    'MB',
    1.5,
    ['1 M accounts', (run) => run.baseImport.peakMb],
    ['10 M accounts', (run) => run.wholeImport.peakMb],
  ),
  {
    name: 'Peak anonymous memory of import, 10 M accounts in 16 parts',
    unit: 'MB',
    value: (run) => run.splitImport.peakMb,
  },
  ...pair(
    'Block of 10,000 accounts',
    'ms',
    1.5,
    ['1 M accounts', (run) => run.baseBlockMs],
    ['10 M accounts', (run) => run.blockMs],
  ),
  ...pair(
    '50,000 reads at 10 M',
    'ms',
    1.5,
    ['cached', (run) => run.cachedReadsMs],
    ['not cached', (run) => run.coldReadsMs],
  ),
  ...pair(
    'First block after a reopen at 10 M',
    'ms',
    1.5,
    ['cached', (run) => run.cachedBlockMs],
    ['not cached', (run) => run.coldBlockMs],
  ),
];

export const LARGE_SUITE: Suite = {
  workloads: [BASE, LARGE],
  measure: (runs) => ({ figures: figuresOf(MEASURES, Array.from({ length: runs }, measure)) }),
};
