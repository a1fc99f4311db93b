// Threads that are started before a store asks for them. A worker learns its settings from its first message.

import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';

/** Recursive walks go as deep as the deepest cell. Only the pages that they touch take memory. */
const STACK_MB = 64;
/** Half of V8's default. Little of what a worker allocates survives, so more room would only cost memory. */
const YOUNG_GENERATION_MB = 24;
/** A store uses at least this many threads, whatever its split depth, unless it is configured not to. */
const MAX_SPARES = 2;

const spares: Worker[] = [];

export function startSpareWorkers(): void {
  while (spares.length < Math.min(MAX_SPARES, availableParallelism())) {
    const worker = startWorker();
    // If it fails while it waits, the store starts another and reports that one's failure.
    const forget = (): void => {
      if (spares.includes(worker)) spares.splice(spares.indexOf(worker), 1);
    };
    worker.on('error', forget).on('exit', forget).unref();
    spares.push(worker);
  }
}

export function takeWorker(): Worker {
  return spares.shift() ?? startWorker();
}

function startWorker(): Worker {
  return new Worker(require.resolve('./main'), {
    // The worker must not inherit the host's Node flags, because loaders and `--input-type` do not suit its file.
    execArgv: [],
    resourceLimits: { stackSizeMb: STACK_MB, maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
  });
}
