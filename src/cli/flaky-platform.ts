import type { Place } from '../workers/calls/worker-state';
import { setTimeout as sleep } from 'node:timers/promises';

import { writeFailure } from '../support/errors';
import { Random } from '../generator/random';
import { nativePlatform, type Platform } from '../engine/platform';
import { failedOutcome } from '../workers/protocol';
import type {} from '../workers/service';

const SLOWED_CALLS: Record<string, number | undefined> = {
  applyMain: 300,
  commit: 500,
  retain: 400,
  open: 900,
};
const SAVES_BETWEEN_FAILURES = 4;

/** For the demo: real workers, slowed to a pace that the eye can follow, with a commit that fails now and then. */
export function flakyPlatform(): Platform {
  const random = new Random(1);
  const savesSeen = new Set<unknown>();
  let isFailureDue = false;

  /** A partition fails, where there are any. */
  function shouldFail(place: Place, key: string, hasPartitions: boolean): boolean {
    if (!savesSeen.has(key)) isFailureDue ||= savesSeen.add(key).size % SAVES_BETWEEN_FAILURES === 2;
    if (!isFailureDue || (hasPartitions && place.name === 'main')) return false;
    isFailureDue = false;
    return true;
  }

  const opened = new Set<string>();
  return {
    ...nativePlatform,
    startThread(options) {
      const thread = nativePlatform.startThread(options);
      return {
        stop: () => thread.stop(),
        async call(method, args) {
          const [place, key] = args as [Place, string];
          if (method === 'open' && !opened.has(place.name)) {
            opened.add(place.name);
            return thread.call(method, args);
          }
          const delayMs = SLOWED_CALLS[method];
          if (delayMs) await sleep(delayMs / 2 + random.below(delayMs));
          if (method !== 'commit' || !shouldFail(place, key, opened.size > 1)) {
            return thread.call(method, args);
          }
          return failedOutcome(writeFailure(`Database ${place.name}`, 'a fault that the demo injected'));
        },
      };
    },
  };
}
