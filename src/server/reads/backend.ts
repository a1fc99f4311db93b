import type { CoreStorage } from '../../storage/core-storage';
import { ShardkeepError } from '../../support/errors';
import { VmPool } from '../../vm/pool';
import { Vm } from '../../vm/vm';
import { SERVER_LIMITS } from '../limits';
import type { ServerSettings } from '../options';
import { Blocks } from './blocks';
import { Lane } from './lane';
import { OpenChains } from './open-chains';
import { ServedChain } from './served-chain';
import { Upstream } from './upstream';

/** All that the methods of both APIs are answered from. */
export class Backend {
  readonly chains: OpenChains;
  readonly blocks: Blocks;
  readonly vm: Vm;
  /** Whatever reads whole blocks, many transactions or the configuration waits its turn here. */
  readonly heavy = new Lane(SERVER_LIMITS.heavyReadsAtOnce, SERVER_LIMITS.waitingHeavyReads);
  private readonly upstream: Upstream | undefined;

  constructor(
    readonly storage: CoreStorage,
    settings: ServerSettings,
  ) {
    const accountLane = new Lane(SERVER_LIMITS.readsAtOnce);
    this.upstream = settings.network && new Upstream(settings.network, settings);
    this.chains = new OpenChains(storage, (state) => new ServedChain(state, accountLane, this.upstream));
    this.blocks = new Blocks(storage);
    this.vm = new Vm(new VmPool(settings.vmWorkers));
  }

  async send(boc: Buffer): Promise<void> {
    if (this.upstream) return this.upstream.send(boc);
    throw new ShardkeepError(
      'NO_NETWORK',
      'The message was not sent, because this server has no liteserver to send it to. Start it with --network.',
    );
  }

  async close(): Promise<void> {
    this.chains[Symbol.dispose]();
    await Promise.all([this.vm.pool.close(), this.upstream?.close()]);
  }
}
