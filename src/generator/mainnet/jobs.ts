// The long jobs of writing a state, each of which runs on a thread of its own.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Span } from './key-space';
import { type BocPlan, writeBoc } from './large-boc';
import { Shape } from './shape';
import { streamCut, type StreamedCut } from './stream-cut';
import type { Watched } from './touch-plan';

export const JOBS = {
  stream(job: {
    seed: number;
    accounts: number;
    cuts: Span[];
    watched: Watched;
    dir: string;
  }): StreamedCut[] {
    const shape = new Shape(job.seed, job.accounts);
    return job.cuts.map((cut) => streamCut(shape, cut, job.watched, join(job.dir, `${cut.first}.segment`)));
  },

  /** A segment is removed after its last use, so the split form needs little more room than its own size. */
  assemble(plans: BocPlan[]): void {
    const pathsOf = ({ segments }: BocPlan): string[] => segments.map(({ segment }) => segment.path);
    for (const [nth, plan] of plans.entries()) {
      writeBoc(plan);
      const needed = plans.slice(nth + 1).flatMap(pathsOf);
      for (const path of pathsOf(plan)) if (!needed.includes(path)) rmSync(path);
    }
  },
};

export function runJob<Name extends keyof typeof JOBS>(
  name: Name,
  argument: Parameters<(typeof JOBS)[Name]>[0],
): Promise<ReturnType<(typeof JOBS)[Name]>> {
  return new Promise((resolve, reject) => {
    new Worker(join(__dirname, 'worker.js'), { workerData: { name, argument }, execArgv: [] })
      .once('message', resolve)
      .once('error', reject);
  });
}
