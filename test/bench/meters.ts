import { readFileSync } from 'node:fs';
import { monitorEventLoopDelay } from 'node:perf_hooks';

/** Memory that no file backs. Level maps its tables, and the kernel takes those pages back at will. */
export function anonymousMb() {
  if (process.platform !== 'linux') return process.memoryUsage.rss() / 1e6;
  return (Number(/RssAnon:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))![1]) * 1024) / 1e6;
}

export async function timeMs(work: () => unknown) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The peak memory of the whole process, and the delay of the host's event loop, while `work` runs. */
export async function watch(work: () => Promise<unknown>) {
  const delay = monitorEventLoopDelay({ resolution: 5 });
  let peakMb = anonymousMb();
  const sampler = setInterval(() => (peakMb = Math.max(peakMb, anonymousMb())), 20);
  delay.enable();
  const ms = await timeMs(work);
  delay.disable();
  clearInterval(sampler);
  // The histogram has the time between ticks, which includes the 5 ms that were asked for.
  return {
    ms,
    peakMb: Math.max(peakMb, anonymousMb()),
    delayMs: Math.max(0, delay.percentile(99) / 1e6 - 5),
  };
}

export function median(values: number[]) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
