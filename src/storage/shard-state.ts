import { mkdir } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import type { Address, Cell } from '@ton/core';
import { type AccountAddress, toAccountAddress } from '../chain/address';
import type { BlockId } from '../chain/block-id';
import { formatShard, type ShardIdent, shardHolds } from '../chain/shard';
import { exportSplit } from '../export/export-split';
import { exportFile } from '../export/export-whole';
import { idOf, isDirect, type StateKind } from '../journal/block-record';
import { Account } from '../load/account';
import { checkListOptions, listAccounts, type ListOptions } from '../load/account-list';
import { loadAccounts } from '../load/account-loads';
import { proveAccount } from '../load/proof';
import type { StateReader } from '../load/state-reader';
import { rootCellOf, type StorageCell } from '../load/storage-cell';
import { readAccountRecords } from '../partition/read/account-record';
import { ADDRESSES, check, checkOptions, COUNT, PATH } from '../support/arguments';
import type { Control } from '../support/control';
import { about, hasCode, ShardkeepError } from '../support/errors';
import { abortingOnThrow, PROGRESS_RULES, type ProgressOptions, reportProgress } from '../support/progress';

/** A state that is open for reading, and safe from GC until it is released. */
export class ShardState implements Disposable {
  readonly id: BlockId;
  /** Lower-case hex. */
  readonly stateHash: string;
  readonly kind: StateKind;
  readonly globalId: number;
  /** Seconds since 1970. */
  readonly genUtime: number;
  readonly genLt: bigint;
  readonly minRefMcSeqno: number;
  readonly #reader: StateReader;

  /** @internal */
  constructor(reader: StateReader) {
    const { header } = reader.root.top;
    const record = reader.tools.engine.ledger.get(reader.key);
    this.id = { ...(record ? idOf(record) : header.id) };
    this.stateHash = reader.root.hash;
    this.kind = isDirect(record) ? 'direct' : 'virtual';
    this.globalId = header.globalId;
    this.genUtime = header.genUtime;
    this.genLt = BigInt(header.genLt);
    this.minRefMcSeqno = header.minRefMcSeqno;
    this.#reader = reader;
  }

  /** @internal */
  static readerOf(state: ShardState): StateReader {
    return state.#reader;
  }

  get root(): StorageCell {
    return rootCellOf(this.#reader);
  }

  /** The root of each partition that has accounts in this state. */
  get rootMap(): { shard: ShardIdent; rootHash: string }[] {
    return this.#reader.router.rootMap;
  }

  /** Undefined if this state has no such account. */
  async account(address: Address | string): Promise<Account | undefined> {
    return (await this.accounts([address]))[0];
  }

  /** One result for each address, in order. */
  async accounts(addresses: Iterable<Address | string>): Promise<(Account | undefined)[]> {
    check('accounts', 'its argument', addresses, ADDRESSES);
    return this.accountsAt(Array.from(addresses, toAccountAddress));
  }

  /** @internal */
  async accountsAt(wanted: readonly AccountAddress[]): Promise<(Account | undefined)[]> {
    const reader = this.#reader;
    const results = Array.from<Account | undefined>({ length: wanted.length });
    await loadAccounts(reader, wanted, ({ storage, places, ids }, records) =>
      readAccountRecords(records, ids).forEach(
        (row, nth) => (results[places[nth]] = row && new Account(reader, storage, row)),
      ),
    );
    return results;
  }

  /** Every account, in address order, a few hundred in memory at a time. */
  async *allAccounts(options: ListOptions = {}): AsyncGenerator<Account> {
    yield* listAccounts(this.#reader, checkListOptions(options));
  }

  [Symbol.asyncIterator](): AsyncGenerator<Account> {
    return this.allAccounts();
  }

  /** A Merkle proof cell that shows the account, or that there is none, against `stateHash`. */
  async proveAccount(address: Address | string): Promise<Cell> {
    const { workchain, id } = toAccountAddress(address);
    if (!shardHolds(this.id, workchain, id)) {
      throw new ShardkeepError(
        'BAD_ADDRESS',
        `${workchain}:${id} is outside the shard ${formatShard(this.id)}, so its state proves nothing about it.`,
      );
    }
    return proveAccount(this.root, id);
  }

  /** Writes the state as one BOC, without holding it in memory. */
  export(path: string, options: ProgressOptions = {}): Promise<void> {
    const { tools, key } = this.#reader;
    return this.#exportTo('export', path, options, async (control) => {
      await using temp = tools.temp.scope();
      await exportFile(tools.databases, key, resolve(path), temp, control);
    });
  }

  /**
   * Writes the state into a folder in TON's split form, and returns the files, the header first. As on a node, the
   * masterchain and a shard whose prefix has `splitDepth` bits already make one whole file.
   */
  async exportSplit(dir: string, splitDepth: number, options: ProgressOptions = {}): Promise<string[]> {
    const {
      tools: { databases, temp },
      key,
    } = this.#reader;
    check('exportSplit', 'splitDepth', splitDepth, COUNT);
    const paths = await this.#exportTo('exportSplit', dir, options, async (control) => {
      await mkdir(dir, { recursive: true });
      return exportSplit({ databases, key, splitDepth, dir: resolve(dir), temp, control });
    });
    return paths.map((path) => join(dir, basename(path)));
  }

  /** Lets GC have the state. Reads through it, or through its cells, fail from now on. */
  release(): void {
    this.#reader[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  async #exportTo<T>(
    call: string,
    path: string,
    options: ProgressOptions,
    write: (control: Control) => Promise<T>,
  ): Promise<T> {
    check(call, 'the destination', path, PATH);
    const guarded = abortingOnThrow(checkOptions(call, options, PROGRESS_RULES));
    const withProgress = async (control: Control): Promise<T> => {
      using _progress = reportProgress(control, undefined, guarded);
      return await write(control);
    };
    return this.#reader
      .read(() => this.#reader.tools.engine.job(guarded.signal, withProgress))
      .catch((error: unknown) => {
        throw hasCode(error, 'FILE_ERROR') ? about(path, error) : error;
      });
  }
}
