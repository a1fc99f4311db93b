import { once } from 'node:events';
import { EXIT_FAILED } from './output';

const controller = new AbortController();

/** Aborts at the first Ctrl-C. */
export const interruption: AbortSignal = controller.signal;

/** The first signal closes the store cleanly. A second one ends the process, which the store survives too. */
export function watchSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (interruption.aborted) process.exit(EXIT_FAILED);
      controller.abort();
    });
  }
}

export async function untilInterrupted(): Promise<void> {
  if (!interruption.aborted) await once(interruption, 'abort');
}
