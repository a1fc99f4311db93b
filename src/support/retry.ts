import { backoffMs } from '../../machines/policy';
import { hasCode } from './errors';
import type { Timers } from './timers';

const MAX_WAITS = 5;

/** Runs work again after a moment, a few times, if its worker is being replaced or its database reopened. */
export async function retryWhileUnavailable<T>(timers: Timers, work: () => Promise<T>): Promise<T> {
  for (let waits = 1; ; waits++) {
    try {
      return await work();
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE') || waits > MAX_WAITS) throw error;
      await timers.sleep(backoffMs(waits));
    }
  }
}
