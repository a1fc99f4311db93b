// Level frees the bytes of deleted rows only as it compacts, which it may put off for good once writes stop.

import type { Failure } from '../../machines/events';
import type { Engine } from '../engine/engine';
import { coded, isTransient } from '../support/errors';
import type { Databases } from '../workers/databases';

const WAIT_STEP_MS = 50;
/** A little more than the longest pause between two tries to reopen a database. */
const MAX_WAIT_MS = 6000;

/** Compacts one database after another. One that found no room is tried again once others have made some. */
export async function compactAll(
  engine: Engine,
  databases: Databases,
): Promise<(Failure & { part: string })[]> {
  const compactions = new Map([
    ['journal', () => engine.journal.compact()],
    ...databases.all.map((storage): [string, () => Promise<void>] => [
      storage.name,
      () =>
        storage.call('compact').catch((error: unknown) => {
          if (isTransient(error)) storage.onUnavailable(coded(error));
          throw error;
        }),
    ]),
  ]);
  for (;;) {
    const tried = compactions.size;
    const failures: (Failure & { part: string })[] = [];
    for (const [part, compact] of compactions) {
      engine.checkOpen();
      try {
        await engine.track(compact());
        compactions.delete(part);
      } catch (error) {
        if (!isTransient(error)) throw error;
        const { code, message } = coded(error);
        failures.push({ part, code, message });
      }
    }
    if (failures.length === 0 || failures.length === tried) return failures;
    await untilReopened(engine);
  }
}

/** Gives databases that have failed one more try. */
export async function untilReopened({ actors, timers }: Engine): Promise<void> {
  const isDown = (): boolean =>
    actors.state.partitions.some(({ state }) => ['failed', 'reopening'].includes(state));
  for (let waited = 0; waited < MAX_WAIT_MS && isDown(); waited += WAIT_STEP_MS) {
    await timers.sleep(WAIT_STEP_MS);
  }
}
