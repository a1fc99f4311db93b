import type { Address, Cell, ShardAccount } from '@ton/core';
import { Blockchain, type BlockchainStorage, type SmartContract } from '@ton/sandbox';
import { bocOfSubtree } from '../cell/small-boc';
import type { Tree } from '../chain/account-proof';
import { toAccountAddress } from '../chain/address';
import type { BlockId } from '../chain/block-id';
import { toMoment } from '../chain/moment';
import { readStateHeader } from '../chain/state-header';
import { readNetworkConfig } from '../liteclient/network-config';
import { DEFAULT_PATIENCE_MS, toMasterBlock } from '../liteclient/pin-block';
import { coreCellOf } from '../load/core-cell';
import { STORAGE_PRICES_PARAM } from '../load/masterchain';
import { shardAccountOf } from '../load/shard-account';
import * as args from '../support/arguments';
import type { WaitOptions } from '../support/control';
import { defaultLogger, guarded, type Logger } from '../support/logger';
import { configParam } from '../trust/master-state';
import { toPrevBlocksInfo } from '../vm/prev-blocks-info';
import { createExecutor } from '../vm/ton-executor';
import { CachedNetwork } from './cached-network';
import type { Environment } from './environment';
import { ForkCache } from './fork-cache';
import { ForkContracts } from './fork-contracts';
import { LibraryExecutor } from './library-executor';
import { provedPreviousBlocks } from './proved-blocks';
import { type BlockchainOptions, startAfter } from './starting-point';

export interface NetworkForkOptions extends WaitOptions {
  /** TON's global config: its path, or its parsed JSON. */
  network: string | object;
  /** The folder that keeps what has been fetched. It is created if need be. */
  cache: string;
  /** A masterchain block or its seqno. By default it is the head that the first run with this cache saw. */
  at?: BlockId | number | string;
  /** The most requests that each server gets in a second. */
  requestsPerSecond?: number;
  /** How long the servers are tried for each answer. The default is 30 seconds. */
  timeoutMs?: number;
  logger?: Logger;
}

const CALL = 'NetworkFork.open';
const POSITIVE: args.Rule = {
  expected: 'a number above 0',
  accepts: (value) => typeof value === 'number' && value > 0,
  isUnset: args.OPTIONAL_COUNT.isUnset,
};
const RULES: args.Rules<NetworkForkOptions> = {
  network: args.NETWORK,
  cache: args.PATH,
  at: args.BLOCK,
  requestsPerSecond: POSITIVE,
  timeoutMs: POSITIVE,
  logger: args.LOGGER,
  signal: args.SIGNAL,
};

/**
 * A sandbox's storage over the live network at one masterchain block. Each account is fetched and proved when it is first
 * touched, and kept in a folder for later runs. What the sandbox changes stays in the fork.
 */
export class NetworkFork implements BlockchainStorage, Disposable {
  /** The chain's configuration at the block. */
  readonly config: Cell;
  readonly genUtime: number;
  readonly genLt: bigint;
  readonly #network: CachedNetwork;
  readonly #mcBlock: BlockId;
  readonly #hasPrices: boolean;
  readonly #prevBlocks: Environment['prevBlocks'];
  readonly #contracts = new ForkContracts((address) => this.#read(address));

  private constructor(network: CachedNetwork, mcBlock: BlockId, proved: Record<'state' | 'config', Tree>) {
    const { state, config } = proved;
    const header = readStateHeader(state.table, state.root);
    const previous = provedPreviousBlocks(proved, mcBlock);
    this.config = coreCellOf(bocOfSubtree(config.table, config.root), 'the configuration');
    this.genUtime = header.genUtime;
    this.genLt = BigInt(header.genLt);
    this.#network = network;
    this.#mcBlock = mcBlock;
    this.#hasPrices = configParam(config, STORAGE_PRICES_PARAM) !== undefined;
    this.#prevBlocks = previous && toPrevBlocksInfo(previous);
  }

  static async open(options: NetworkForkOptions): Promise<NetworkFork> {
    const { at, signal, requestsPerSecond, timeoutMs, ...given } = args.checkOptions(CALL, options, RULES);
    for (const key of ['network', 'cache'] as const) args.check(CALL, key, given[key], RULES[key]);
    const wanted = at === undefined ? undefined : toMasterBlock(toMoment(at));
    const logger = guarded(given.logger ?? defaultLogger);
    const network = new CachedNetwork(
      await readNetworkConfig(given.network),
      new ForkCache(given.cache, logger),
      {
        logger,
        requestsPerSecond,
        patienceMs: timeoutMs ?? DEFAULT_PATIENCE_MS,
      },
    );
    try {
      const mcBlock = await network.pin(wanted, signal);
      return new NetworkFork(network, mcBlock, await network.config(mcBlock, signal));
    } catch (error) {
      network.close();
      throw error;
    }
  }

  /** The pinned block, with its hashes. */
  get mcBlock(): BlockId {
    return { ...this.#mcBlock };
  }

  /** A sandbox at the block's time, with the chain's configuration unless `options` has its own. It fetches libraries. */
  async createBlockchain(options: BlockchainOptions = {}): Promise<Blockchain> {
    args.checkOptional('createBlockchain', 'the options', options, args.OBJECT);
    const executor = new LibraryExecutor(options?.executor ?? (await createExecutor()), this.#network);
    // No transaction can run without prices, so a generated chain gets the sandbox's own configuration.
    const config = this.#hasPrices ? this.config : undefined;
    const blockchain = await Blockchain.create({ config, ...options, executor, storage: this });
    this.#contracts.claim(blockchain);
    await startAfter(blockchain, this, { libs: undefined, prevBlocks: this.#prevBlocks });
    return blockchain;
  }

  /** An account is empty only if its absence is proved. One that cannot be fetched is an error. */
  getContract(blockchain: Blockchain, address: Address): Promise<SmartContract> {
    return this.#contracts.get(blockchain, address);
  }

  knownContracts(): SmartContract[] {
    return this.#contracts.known;
  }

  clearKnownContracts(): void {
    this.#contracts.clear();
  }

  /** Closes the connections, which would keep the process alive. */
  release(): void {
    this.#network.close();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  async #read(address: Address): Promise<ShardAccount | undefined> {
    const account = await this.#network.account(this.#mcBlock, toAccountAddress(address));
    return account && shardAccountOf(account, coreCellOf(account.boc, `the account ${account.rawAddress}`));
  }
}
