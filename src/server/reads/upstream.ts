import { CellTable } from '../../cell/cell-table';
import { Slice } from '../../cell/slice';
import type { AccountAddress } from '../../chain/address';
import type { BlockId } from '../../chain/block-id';
import type { NetworkConfig } from '../../liteclient/network-config';
import { type FetchedAccount, ProvenNetwork } from '../../liteclient/proven-network';
import { ShardkeepError } from '../../support/errors';
import { MIB } from '../../support/limits';
import { Recent } from '../../support/recent';
import { serverBusy } from '../admission';
import { badParameter } from '../failures';
import { SERVER_LIMITS } from '../limits';
import type { ServerSettings } from '../options';

const CACHE_BYTES = 8 * MIB;
/** ext_in_msg_info$10 */
const EXTERNAL_IN = 0b10;

/** The liteservers of `--network`. They take the messages, and give with proofs what the store does not hold. */
export class Upstream {
  private readonly network: ProvenNetwork;
  private readonly accounts = new Recent<FetchedAccount>(CACHE_BYTES);
  private readonly libraries = new Recent<Buffer>(CACHE_BYTES);
  private calls = 0;

  constructor(
    readonly config: NetworkConfig,
    { requestsPerSecond, logger }: ServerSettings,
  ) {
    this.network = new ProvenNetwork(config, {
      requestsPerSecond,
      patienceMs: SERVER_LIMITS.networkPatienceMs,
      // Some servers of a public config are always down. That is only worth saying if none answers.
      logger: { ...logger, info() {} },
    });
  }

  async account(mcBlock: BlockId, address: AccountAddress): Promise<FetchedAccount> {
    const key = `${mcBlock.rootHash}:${address.workchain}:${address.id}`;
    const known = this.accounts.get(key);
    if (known) return known;
    const fetched = await this.call(() => this.network.account(mcBlock, address));
    const { shardProof, proof, state } = fetched.bocs;
    this.accounts.set(key, fetched, shardProof.length + proof.length + 2 * state.length);
    return fetched;
  }

  async library(hash: string): Promise<Buffer> {
    const boc = this.libraries.get(hash) ?? (await this.call(() => this.network.libraries([hash]))).get(hash);
    if (!boc) {
      throw new ShardkeepError(
        'NOT_KEPT',
        `No server has the library ${hash}, and its absence cannot be proved.`,
      );
    }
    this.libraries.set(hash, boc, boc.length);
    return boc;
  }

  async send(boc: Buffer): Promise<void> {
    const table = CellTable.scan(boc);
    const message = new Slice(table, table.root, 'message');
    if (message.remaining < 2 || message.uint(2) !== EXTERNAL_IN) {
      throw badParameter('The BOC is not an inbound external message.');
    }
    await this.call(() => this.network.sendMessage(boc));
  }

  close(): Promise<void> {
    return this.network.close();
  }

  private async call<T>(ask: () => Promise<T>): Promise<T> {
    if (this.calls >= SERVER_LIMITS.networkCalls) {
      throw serverBusy(`${this.calls} calls wait for the network`);
    }
    this.calls++;
    try {
      return await ask();
    } finally {
      this.calls--;
    }
  }
}
