import { type Address, BitReader, type Cell } from '@ton/core';
import { Blockchain, type BlockchainStorage, SmartContract } from '@ton/sandbox';
import { MASTERCHAIN } from '../chain/shard';
import { TYCHO_STATE } from '../chain/tags';
import type { BlockRef } from '../storage/block-handles';
import type { CoreStorage } from '../storage/core-storage';
import type { ShardState } from '../storage/shard-state';
import { check, checkOptional, OBJECT, STORE } from '../support/arguments';
import { ShardkeepError } from '../support/errors';
import { loadConfig, loadLibraries } from './masterchain';

/** The sandbox moves its logical time in steps of this. */
const LT_STEP = 1_000_000n;

/**
 * A sandbox's storage over one stored state, which GC leaves alone until the fork is released. Accounts are read
 * on first use. What the sandbox changes stays in the fork.
 */
export class StateFork implements BlockchainStorage, Disposable {
  readonly #contracts = new Map<string, SmartContract>();
  #owner: Blockchain | undefined;

  private constructor(
    readonly state: ShardState,
    /** The chain's configuration and public libraries, if a masterchain state is stored. */
    readonly config: Cell | undefined,
    readonly libs: Cell | undefined,
  ) {}

  static async open(storage: CoreStorage, block: BlockRef): Promise<StateFork> {
    check('StateFork.open', 'the store', storage, STORE);
    const state = await storage.openState(block);
    try {
      using master = await openMasterchainFor(storage, state);
      return new StateFork(
        state,
        master && (await loadConfig(master.root)),
        master && (await loadLibraries(master.root)),
      );
    } catch (error) {
      state.release();
      throw error;
    }
  }

  /** A sandbox at the state's time, with the chain's configuration and libraries unless `options` has its own. */
  async createBlockchain(
    options: Omit<NonNullable<Parameters<typeof Blockchain.create>[0]>, 'storage'> = {},
  ): Promise<Blockchain> {
    checkOptional('createBlockchain', 'the options', options, OBJECT);
    // TON's emulator refuses Tycho's configuration.
    const isTycho = new BitReader((await this.state.root.load()).bits).loadUint(32) === TYCHO_STATE;
    const config = isTycho ? undefined : this.config;
    const blockchain = await Blockchain.create({ config, ...options, storage: this });
    this.#claim(blockchain);
    const lt = (this.state.genLt / LT_STEP + 1n) * LT_STEP;
    // Some zerostates have the time 0, which the emulator takes for "now". The sandbox must then use the clock too.
    const time = this.state.genUtime === 0 ? undefined : this.state.genUtime;
    await blockchain.loadFrom({ ...blockchain.snapshot(), lt, time, libs: this.libs });
    return blockchain;
  }

  /** An address that the state does not have, or that is outside its shard, is an empty account. */
  async getContract(blockchain: Blockchain, address: Address): Promise<SmartContract> {
    this.#claim(blockchain);
    const key = address.toRawString();
    if (!this.#contracts.has(key)) {
      const stored = await (await this.state.account(address))?.toShardAccount();
      const contract = stored?.account
        ? new SmartContract(stored, blockchain)
        : SmartContract.empty(blockchain, address);
      if (!this.#contracts.has(key)) this.#contracts.set(key, contract);
    }
    return this.#contracts.get(key)!;
  }

  knownContracts(): SmartContract[] {
    return [...this.#contracts.values()];
  }

  clearKnownContracts(): void {
    this.#contracts.clear();
  }

  release(): void {
    this.state.release();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  #claim(blockchain: Blockchain): void {
    if ((this.#owner ??= blockchain) !== blockchain) {
      throw new ShardkeepError('BAD_ARGUMENT', 'This fork belongs to another sandbox. Open one for each.');
    }
  }
}

/** The state itself, the masterchain state that first refers to it, or else the newest one of the same network. */
async function openMasterchainFor(storage: CoreStorage, state: ShardState): Promise<ShardState | undefined> {
  if (state.id.workchain === MASTERCHAIN) return storage.openState(state.id);
  const seqno = storage.blockHandleStorage.loadHandle(state.id)?.refByMcSeqno;
  const referring = seqno === undefined ? undefined : storage.shardStateStorage.loadMcBlockId(seqno);
  const block = referring ?? storage.states().findLast(({ id }) => id.workchain === MASTERCHAIN)?.id;
  const master = block && (await storage.openState(block));
  if (master?.globalId === state.globalId) return master;
  master?.release();
  return undefined;
}
