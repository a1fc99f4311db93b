// The rows that a plain `npm run bench` measures.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart';
import { inChild } from './child';
import { figuresOf, type Suite } from './figures';
import { median } from './meters';
import { MEASURES, type Run } from './report';
import { CACHE_DIR, WORKLOADS } from './workloads';

function measure(): Run {
  return {
    floor: inChild('floor'),
    oneThread: inChild('follow', { depth: 0, threads: 1 }),
    direct: inChild('follow'),
    read: inChild('read'),
    unit: inChild('unit'),
    stepFive: inChild('follow', { step: 5 }),
    depthFive: inChild('follow', { depth: 5 }),
    tenth: inChild('follow', { workload: WORKLOADS.tenth }),
    small: inChild('smallBlocks'),
    steady: inChild('steady'),
  };
}

export const STANDARD_SUITE: Suite = {
  workloads: Object.values(WORKLOADS),
  measure(count) {
    const runs = Array.from({ length: count }, measure);
    const figures = figuresOf(MEASURES, runs);
    const steady = Object.fromEntries(
      Object.keys(runs[0].steady).map((name) => [name, median(runs.map((run) => run.steady[name]))]),
    );
    writeFileSync(join(CACHE_DIR, 'runs.json'), JSON.stringify(runs));
    writeFileSync(join(CACHE_DIR, 'chart.svg'), drawChart(figures, steady));
    return { figures, note: `The chart is ${join(CACHE_DIR, 'chart.svg')}.` };
  },
};
