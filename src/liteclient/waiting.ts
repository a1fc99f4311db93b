import { abortedError } from '../support/control';
import { systemClock } from '../support/timers';

/** Stops waiting when the signal fires. The work itself goes on, so that a server is still judged by its answer. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const forget = listen(signal, () => reject(abortedError(signal.reason)));
    work.finally(forget).then(resolve, reject);
  });
}

/** Hundreds of calls may share a signal, and Node warns of a leak at its eleventh listener. */
const listeners = new WeakMap<AbortSignal, Set<() => void>>();

function listen(signal: AbortSignal, onAbort: () => void): () => void {
  if (signal.aborted) onAbort();
  if (!listeners.has(signal)) {
    const all = new Set<() => void>();
    listeners.set(signal, all);
    signal.addEventListener('abort', () => all.forEach((listener) => listener()), { once: true });
  }
  listeners.get(signal)!.add(onAbort);
  return () => listeners.get(signal)!.delete(onAbort);
}

/** Wakes those who wait for news of the servers. */
export class News {
  private readonly sleepers = new Set<() => void>();

  announce(): void {
    for (const wake of this.sleepers) wake();
  }

  /** Resolves at the next news, after the time, or when the signal fires, whichever is first. */
  next(timeoutMs: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        this.sleepers.delete(wake);
        cancelTimer();
        forget?.();
        resolve();
      };
      const cancelTimer = systemClock.after(timeoutMs, wake);
      const forget = signal && listen(signal, wake);
      this.sleepers.add(wake);
    });
  }
}
