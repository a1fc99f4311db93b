import { type Address, BitReader, type Cell } from '@ton/core';
import { Blockchain, type BlockchainStorage, type SmartContract } from '@ton/sandbox';
import { MASTERCHAIN } from '../chain/shard';
import { TYCHO_STATE } from '../chain/tags';
import type { BlockRef } from '../storage/block-handles';
import { ChainState } from '../storage/chain-state';
import type { CoreStorage } from '../storage/core-storage';
import { ShardState } from '../storage/shard-state';
import { check, checkOptional, OBJECT, STORE } from '../support/arguments';
import { createExecutor } from '../vm/ton-executor';
import { type Environment, environmentOf } from './environment';
import { ForkContracts } from './fork-contracts';
import { type BlockchainOptions, startAfter } from './starting-point';

/**
 * A sandbox's storage over a whole chain or one state, which GC leaves alone until the fork is released. Accounts are
 * read on first use. What the sandbox changes stays in the fork.
 */
export class StateFork implements BlockchainStorage, Disposable {
  /** The chain's configuration and public libraries, if a masterchain state is stored. */
  readonly config: Cell | undefined;
  readonly libs: Cell | undefined;
  readonly #hasPrices: boolean;
  readonly #prevBlocks: Environment['prevBlocks'];
  readonly #contracts = new ForkContracts(async (address) =>
    (await (this.chain ?? this.state).account(address))?.toShardAccount(),
  );

  private constructor(
    /** In a fork of a chain, this is the masterchain's state. */
    readonly state: ShardState,
    /** Undefined in a fork of one state. */
    readonly chain: ChainState | undefined,
    environment: Environment | undefined,
  ) {
    this.config = environment?.config;
    this.libs = environment?.libs;
    this.#hasPrices = environment?.hasPrices ?? false;
    this.#prevBlocks = environment?.prevBlocks;
  }

  /** The fork takes leases of its own, so the chain may be released before it. */
  static open(chain: ChainState): Promise<StateFork>;
  static open(storage: CoreStorage, source: BlockRef | ChainState): Promise<StateFork>;
  static async open(first: CoreStorage | ChainState, source?: BlockRef | ChainState): Promise<StateFork> {
    if (first instanceof ChainState) return StateFork.#openChain(first);
    check('StateFork.open', 'the store', first, STORE);
    return source instanceof ChainState ? StateFork.#openChain(source) : StateFork.#openState(first, source!);
  }

  static async #openChain(chain: ChainState): Promise<StateFork> {
    const reader = await ChainState.readerOf(chain).reopen();
    try {
      const master = new ShardState(reader.master);
      return new StateFork(master, new ChainState(reader), await environmentOf(master));
    } catch (error) {
      reader[Symbol.dispose]();
      throw error;
    }
  }

  static async #openState(storage: CoreStorage, block: BlockRef): Promise<StateFork> {
    const state = await storage.openState(block);
    try {
      using master = await openMasterchainFor(storage, state);
      return new StateFork(state, undefined, master && (await environmentOf(master)));
    } catch (error) {
      state.release();
      throw error;
    }
  }

  /** A sandbox at the state's time, with the chain's configuration and libraries unless `options` has its own. */
  async createBlockchain(options: BlockchainOptions = {}): Promise<Blockchain> {
    checkOptional('createBlockchain', 'the options', options, OBJECT);
    // TON's emulator refuses Tycho's configuration.
    const isTycho = new BitReader((await this.state.root.load()).bits).loadUint(32) === TYCHO_STATE;
    const config = isTycho || !this.#hasPrices ? undefined : this.config;
    const executor = options?.executor ?? (await createExecutor());
    const blockchain = await Blockchain.create({ config, ...options, executor, storage: this });
    this.#contracts.claim(blockchain);
    await startAfter(blockchain, this.state, { libs: this.libs, prevBlocks: this.#prevBlocks });
    return blockchain;
  }

  /** An address outside the shard of one state is an empty account. In a chain, one that the store cannot know is an error. */
  getContract(blockchain: Blockchain, address: Address): Promise<SmartContract> {
    return this.#contracts.get(blockchain, address);
  }

  knownContracts(): SmartContract[] {
    return this.#contracts.known;
  }

  clearKnownContracts(): void {
    this.#contracts.clear();
  }

  release(): void {
    (this.chain ?? this.state).release();
  }

  [Symbol.dispose](): void {
    this.release();
  }
}

/** The state itself, the masterchain state that first refers to it, or else the newest one of the same network. */
async function openMasterchainFor(storage: CoreStorage, state: ShardState): Promise<ShardState | undefined> {
  if (state.id.workchain === MASTERCHAIN) return storage.openState(state.id);
  const seqno = storage.blockHandleStorage.loadHandle(state.id)?.refByMcSeqno;
  const referring = seqno === undefined ? undefined : storage.shardStateStorage.loadMcBlockId(seqno);
  const block =
    referring ?? storage.view.newestOfEachShard().find(({ workchain }) => workchain === MASTERCHAIN);
  const master = block && (await storage.openState(block));
  if (master?.globalId === state.globalId) return master;
  master?.release();
  return undefined;
}
