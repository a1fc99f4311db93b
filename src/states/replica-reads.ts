// A reader's leases do not reach the writer, so GC may take a state in the middle of a read. That cannot give a wrong
// answer, because ids are never used again and a sweep only removes cells. It shows as a missing row, which looks the
// same as a server that lags, or as damage. This tells the three apart.

import { blockOfKey } from '../../machines/events';
import { backoffMs } from '../../machines/policy';
import { type BlockIndex, stateNotFound } from '../blocks/block-index';
import type { Engine } from '../engine/engine';
import type { JournalFollower } from '../engine/journal-follower';
import { isStored } from '../journal/block-record';
import { coded, hasCode, ShardkeepError } from '../support/errors';
import type { CellStorage } from '../workers/cell-storage';
import type { Databases } from '../workers/databases';
import type { VirtualStateCache } from './virtual-state-cache';

const MAX_TRIES = 6;

export class ReplicaReads {
  private readonly reopening = new Set<CellStorage>();

  constructor(
    private readonly engine: Engine,
    readonly follower: JournalFollower,
    private readonly index: BlockIndex,
    private readonly databases: Databases,
    private readonly virtualStates: VirtualStateCache,
  ) {
    for (const storage of databases.all) storage.onUnavailable = (error) => this.reopen(storage, error);
  }

  /** Runs a read of these states, and again for as long as its failure may pass. */
  async read<T>(keys: readonly string[], attempt: () => Promise<T>): Promise<T> {
    const { engine, index, virtualStates } = this;
    for (let tries = 1; ; tries++) {
      try {
        return await attempt();
      } catch (error) {
        if (
          !hasCode(coded(error), 'DAMAGED', 'UNAVAILABLE', 'STATE_NOT_FOUND', 'BLOCK_NOT_FOUND', 'INTERNAL')
        ) {
          throw error;
        }
        await this.follower.catchUp();
        const collected = keys.find((key) => !isStored(engine.ledger.get(key)));
        if (collected) throw stateNotFound(blockOfKey(collected));
        if (hasCode(error, 'BLOCK_NOT_FOUND', 'INTERNAL') && tries > 1) throw error;

        const explanation = hasCode(error, 'UNAVAILABLE') ? undefined : await this.compareServers(keys[0]);
        if (tries === MAX_TRIES) throw explanation ?? error;
        // A draft may refer to shared code that only a collected state was keeping.
        virtualStates.forget(index.closure(keys));
        if (tries > 1) await engine.timers.sleep(backoffMs(tries - 1));
      }
    }
  }

  /** Has every database forget its markers. Gives the error to report if one is at another moment than the journal. */
  private async compareServers(key: string): Promise<ShardkeepError | undefined> {
    const { actors, journal } = this.engine;
    const findings = this.databases.all.map(async (storage) => {
      const known = actors.partition(storage.name)?.context.commit ?? 0;
      const { commit, journalSeq } = await storage.call('refresh');
      if (commit >= known) {
        return journalSeq > journal.durableSeq ? stateNotFound(blockOfKey(key)) : undefined;
      }
      return new ShardkeepError(
        'UNAVAILABLE',
        `${storage.subject}: is at commit ${commit}, and the journal saw ${known}. Its server lags, or has lost commits.`,
      );
    });
    const errors = await Promise.all(findings.map((finding) => finding.catch(() => undefined)));
    return errors.find((error) => error?.code === 'UNAVAILABLE') ?? errors.find(Boolean);
  }

  /** That also empties its cache, whose pages may be of an earlier writer. If it fails, the next read asks again. */
  private reopen(storage: CellStorage, cause: ShardkeepError): void {
    const { engine, reopening } = this;
    if (engine.isClosing || reopening.has(storage)) return;
    reopening.add(storage);
    engine.logger.info(`Opening ${storage.name} again. ${cause.message}`);
    void engine
      .track(storage.open(0))
      .catch(() => {})
      .then(() => reopening.delete(storage));
  }
}
