import type { Measure as MeasureOf } from './figures';

export type Run = Record<
  | 'unit'
  | 'floor'
  | 'direct'
  | 'read'
  | 'stepFive'
  | 'oneThread'
  | 'depthFive'
  | 'tenth'
  | 'small'
  | 'steady',
  Record<string, number>
>;

type Measure = MeasureOf<Run>;

const perT = (name: string, ms: Measure['value'], atLeast?: number): Measure => ({
  name,
  unit: 'ms',
  value: ms,
  ratio: (run) => run.unit.ms / ms(run),
  form: 'T / #',
  atLeast,
});
const inT = (name: string, ms: Measure['value'], atMost: number): Measure => ({
  name,
  unit: 'ms',
  value: ms,
  ratio: (run) => ms(run) / run.unit.ms,
  form: '# T',
  atMost,
});
const against = (
  name: string,
  unit: string,
  value: Measure['value'],
  base: Measure['value'],
  form: string,
  bound = {},
): Measure => ({ name, unit, value, ratio: (run) => value(run) / base(run), form, ...bound });

/** The highest sample of the steady run between two blocks. Level frees space in bursts, so peaks are compared. */
const peak =
  (series: string, first: number, last: number) =>
  ({ steady }: Run) =>
    Math.max(
      ...Object.keys(steady)
        .filter(
          (key) =>
            key.startsWith(series) &&
            Number(key.slice(series.length)) > first &&
            Number(key.slice(series.length)) <= last,
        )
        .map((key) => steady[key]),
    );

export const MEASURES: Measure[] = [
  { name: 'T: `Cell.fromBoc` of one block', unit: 'ms', value: (run) => run.unit.ms },
  perT('Floor: the SHA-256 calls of one block, on one thread', (run) => run.floor.ms),
  perT('Block, every state direct', (run) => run.direct.blockMs, 14),
  perT('Block, step 5', (run) => run.stepFive.blockMs, 18),
  inT('Import', (run) => run.direct.importMs, 0.8),
  perT('50,000 reads after a reopen', (run) => run.read.readMs, 6),
  inT('Export', (run) => run.read.exportMs, 1),
  { name: 'Peak anonymous memory, import', unit: 'MB', value: (run) => run.direct.importMb, atMost: 600 },
  {
    name: 'Peak anonymous memory, blocks (the higher of both steps)',
    unit: 'MB',
    value: (run) => Math.max(run.direct.blocksMb, run.stepFive.blocksMb),
    atMost: 1000,
  },
  against(
    'Cell databases on disk',
    'MB',
    (run) => run.direct.diskBytes / 1e6,
    (run) => run.unit.stateBytes / 1e6,
    '# × the BOC',
    { atMost: 3 },
  ),
  against(
    'Block, depth 0 on one thread',
    'ms',
    (run) => run.oneThread.blockMs,
    (run) => run.direct.blockMs,
    '# × depth 2',
    { atLeast: 1.5 },
  ),
  against(
    'Block, depth 5',
    'ms',
    (run) => run.depthFive.blockMs,
    (run) => run.direct.blockMs,
    '# × depth 2',
    { atMost: 1.3 },
  ),
  against(
    'Block of 10 accounts, default configuration',
    'ms',
    (run) => run.small.blockMs,
    (run) => run.small.putMs,
    '# fsynced puts of 100 bytes',
    { atMost: 15 },
  ),
  against(
    'The same',
    'ms',
    (run) => run.small.blockMs,
    (run) => run.small.blockPutMs,
    '# fsynced puts of the block',
  ),
  {
    name: 'Event-loop delay, 99th percentile, import',
    unit: 'ms',
    value: (run) => run.direct.importDelayMs,
    atMost: 20,
  },
  {
    name: 'Event-loop delay, 99th percentile, blocks',
    unit: 'ms',
    value: (run) => run.direct.blocksDelayMs,
    atMost: 20,
  },
  ...(
    [
      ['Import', 'importMs', 'ms', 12],
      ['Import memory', 'importMb', 'MB', 2],
      ['Block of 10,000 accounts', 'blockMs', 'ms', 2],
    ] as const
  ).map(([name, field, unit, atMost]): Measure => ({
    name: `${name}, at a tenth of the accounts`,
    unit,
    value: (run) => run.tenth[field],
    ratio: (run) => run.direct[field] / run.tenth[field],
    form: 'full is # ×',
    atMost,
  })),
  against(
    'Open after 2,000 blocks',
    'ms',
    (run) => run.steady.lateOpenMs,
    (run) => run.steady.earlyOpenMs,
    '# × after 100',
  ),
  against(
    'Peak disk, blocks 1,501 to 2,000',
    'MB',
    peak('diskMb', 1500, 2000),
    peak('diskMb', 1000, 1500),
    '# × the 500 before',
  ),
  against(
    'Peak memory, blocks 1,501 to 2,000',
    'MB',
    peak('memoryMb', 1500, 2000),
    peak('memoryMb', 1000, 1500),
    '# × the 500 before',
  ),
];
