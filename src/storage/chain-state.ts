import type { Address, Cell, TupleItem } from '@ton/core';
import { toAccountAddress } from '../chain/address';
import { type BlockId, formatBlockId } from '../chain/block-id';
import type { Account } from '../load/account';
import { checkListOptions, listAccounts, type ListOptions } from '../load/account-list';
import { placesBy } from '../load/account-loads';
import { type ChainProof, proveFromMasterchain } from '../load/chain-proof';
import type { ChainReader } from '../load/chain-reader';
import { loadConfig, loadLibraries, loadLibrary } from '../load/masterchain';
import { loadPreviousBlocks, type PreviousBlocks } from '../load/previous-blocks';
import { rootCellOf, type StorageCell } from '../load/storage-cell';
import { ADDRESSES, check, HASH } from '../support/arguments';
import { about, hasCode } from '../support/errors';
import { toHash } from '../support/hash-text';
import { allFinished } from '../support/promises';
import type { GetMethodOptions, GetMethodResult } from '../vm/library-call';
import { ShardState } from './shard-state';

/** Every workchain at one masterchain block. Its states are safe from GC until it is released. */
export class ChainState implements Disposable {
  readonly mcBlock: BlockId;
  readonly globalId: number;
  /** The masterchain block's time, in seconds since 1970. */
  readonly genUtime: number;
  /** The newest block of each shard outside the masterchain, in address order. */
  readonly shardTops: BlockId[];
  /** Those of `shardTops` whose states are not stored. */
  readonly missingTops: BlockId[];
  readonly #reader: ChainReader;

  /** @internal */
  constructor(reader: ChainReader) {
    const { header } = reader.master.root.top;
    const tops = reader.shards.filter((shard) => shard !== reader.mcShard);
    this.mcBlock = { ...reader.mcShard.id };
    this.globalId = header.globalId;
    this.genUtime = header.genUtime;
    this.shardTops = tops.map(({ id }) => ({ ...id }));
    this.missingTops = this.shardTops.filter((_, nth) => tops[nth].key === undefined);
    this.#reader = reader;
  }

  /** @internal */
  static readerOf(chain: ChainState): ChainReader {
    return chain.#reader;
  }

  /** The block whose state holds the address. It throws if the store lacks that state. */
  blockFor(address: Address | string): BlockId {
    return { ...this.#reader.shardFor(toAccountAddress(address)).id };
  }

  /** Undefined if the chain has no such account. It rejects if the store cannot know. */
  async account(address: Address | string): Promise<Account | undefined> {
    return (await this.accounts([address]))[0];
  }

  /** One result for each address, in order. */
  async accounts(addresses: Iterable<Address | string>): Promise<(Account | undefined)[]> {
    check('accounts', 'its argument', addresses, ADDRESSES);
    this.#reader.master.checkUsable();
    const wanted = Array.from(addresses, toAccountAddress);
    const placesByShard = placesBy(wanted, (address) => this.#reader.shardFor(address));
    const results = Array.from<Account | undefined>({ length: wanted.length });
    await allFinished(
      Array.from(placesByShard, async ([shard, places]) => {
        const state = new ShardState(await this.#reader.stateOf(shard));
        const accounts = await state.accountsAt(places.map((nth) => wanted[nth]));
        accounts.forEach((account, nth) => (results[places[nth]] = account));
      }),
    );
    return results;
  }

  /**
   * The accounts of every shard that the store follows, in address order. If it lacks the state of one, it rejects
   * before the first account.
   */
  async *allAccounts(options: ListOptions = {}): AsyncGenerator<Account> {
    const checked = checkListOptions(options);
    const reader = this.#reader;
    const followed = reader.shards.filter(({ isFollowed }) => isFollowed);
    const missing = followed.find(({ key }) => key === undefined);
    if (missing) throw reader.cannotKnow('every account', missing);
    for (const shard of followed) yield* listAccounts(await reader.stateOf(shard), checked);
  }

  [Symbol.asyncIterator](): AsyncGenerator<Account> {
    return this.allAccounts();
  }

  /** What a liteserver gives to show the account, or that there is none, against `mcBlock`. */
  async proveAccount(address: Address | string): Promise<ChainProof> {
    return proveFromMasterchain(this.#reader, toAccountAddress(address));
  }

  /** The dictionary of configuration parameters. */
  config(): Promise<Cell | undefined> {
    return this.#readMaster(loadConfig);
  }

  /** The dictionary from hash to code of all public libraries. Undefined if there are none. */
  libraries(): Promise<Cell | undefined> {
    return this.#readMaster(loadLibraries);
  }

  /** The code of one public library. */
  async library(hash: string | Uint8Array): Promise<Cell | undefined> {
    check('library', 'its argument', hash, HASH);
    return this.#readMaster((root) => loadLibrary(root, toHash(hash)!));
  }

  /** The masterchain blocks that `PREVMCBLOCKS` and its kin give a contract. */
  previousBlocks(): Promise<PreviousBlocks> {
    return this.#readMaster((root) => loadPreviousBlocks(root, this.#reader.mcShard.id));
  }

  /** Runs a get-method, by name or id, on the real VM. A contract that fails gives its exit code, and no error. */
  async runGetMethod(
    address: Address | string,
    method: string | number,
    stack: readonly TupleItem[] = [],
    options: GetMethodOptions = {},
  ): Promise<GetMethodResult> {
    // Most programs never run a contract, so they do not load this. Jest refuses `import()`.
    const { callGetMethod, checkCall } = require('../vm/library-call') as typeof import('../vm/library-call');
    const { surroundingsOf } = require('../vm/surroundings') as typeof import('../vm/surroundings');
    const call = checkCall(method, stack, options);
    const reader = this.#reader;
    const wanted = toAccountAddress(address);
    const account = await this.account(address);
    const { header } = (await reader.stateOf(reader.shardFor(wanted))).root.top;
    return callGetMethod(surroundingsOf(reader.master, this), wanted, account, header.genUtime, call);
  }

  /** Lets GC have the states. Reads through the chain, or through its accounts' cells, fail from now on. */
  release(): void {
    this.#reader[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  async #readMaster<T>(read: (root: StorageCell) => Promise<T>): Promise<T> {
    const { master, mcShard } = this.#reader;
    try {
      return await read(rootCellOf(master));
    } catch (error) {
      const lacksSubject = hasCode(error, 'BAD_LAYOUT', 'BLOCK_NOT_FOUND');
      throw lacksSubject ? about(`Block ${formatBlockId(mcShard.id)}`, error) : error;
    }
  }
}
