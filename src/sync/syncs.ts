import { checkNetworkConfig } from '../follow/network-check';
import { provedKeyBlock, recordKeyBlock } from '../follow/proved-key-block';
import type { NetworkConfig } from '../liteclient/network-config';
import { ProvenNetwork } from '../liteclient/proven-network';
import { ShardkeepError } from '../support/errors';
import { optional } from '../support/promises';
import { type SyncPlan, SyncRun } from './sync-run';
import { WatchChanges } from './watch-changes';
import type { SyncTools } from './way';

export interface SyncRequest extends SyncPlan {
  config: NetworkConfig;
  /** Raw addresses. They replace the store's list. */
  watch: string[] | undefined;
  requestsPerSecond: number | undefined;
}

/** Starts a store's syncs, one at a time. */
export class Syncs {
  latest: SyncRun | undefined;

  constructor(private readonly tools: SyncTools) {}

  async start({ config, watch, requestsPerSecond, ...plan }: SyncRequest): Promise<SyncRun> {
    const { engine, main } = this.tools;
    engine.checkOpen();
    if (this.latest?.hasEnded) await this.latest.done.catch(() => {});
    const stored = await main.call('listWatched');
    checkNetworkConfig(engine, config);
    if (this.latest?.hasEnded === false) {
      throw new ShardkeepError('BUSY', 'The store has a sync running. Stop that one first.');
    }
    const list = this.isToWatch(watch, stored, plan) ? new WatchChanges(stored) : undefined;
    if (list && watch) void list.replace(watch);
    return (this.latest = new SyncRun(
      this.tools,
      config,
      this.connect(config, requestsPerSecond),
      plan,
      list,
    ));
  }

  private isToWatch(watch: string[] | undefined, stored: readonly string[], { from }: SyncPlan): boolean {
    const { engine, index, chain } = this.tools;
    const isFull = engine.ledger.heads().length > 0 && !index.isWatching;
    const isWatching = !isFull && (watch !== undefined || stored.length > 0 || index.isWatching);
    if (isFull && watch) {
      engine.logger.warn(
        'The store has whole states, so it follows every account, and the watch list is not used.',
      );
    }
    if (from !== undefined && !isWatching) {
      throw new ShardkeepError(
        'BAD_ARGUMENT',
        'Only a watching store can choose the block to start from. A full one goes on from its states.',
      );
    }
    // The same command must work again after an interruption, so this is no error.
    if (from !== undefined && chain.masterFrom(0)) {
      engine.logger.info(`The store has states, so it goes on from those and not from block ${from}.`);
    }
    return isWatching;
  }

  private connect(config: NetworkConfig, requestsPerSecond: number | undefined): ProvenNetwork {
    const { engine } = this.tools;
    return new ProvenNetwork(config, {
      requestsPerSecond,
      logger: engine.logger,
      keyBlock: provedKeyBlock(engine, config),
      onKeyBlock(keyBlock) {
        if (engine.isClosing) return;
        recordKeyBlock(engine, config, keyBlock);
        void optional(engine.track(engine.journal.flush()));
      },
    });
  }
}
