import { Address, type ShardAccount } from '@ton/core';
import type { AccountStatus } from '../chain/account';
import type { AccountRow } from '../partition/read/accounts';
import type { CellStorage } from '../workers/cell-storage';
import { shardAccountOf } from './shard-account';
import type { StateReader } from './state-reader';
import { StorageCell } from './storage-cell';

/** An account in one state. Its fields are plain values. Its cells can be loaded until the state is released. */
export class Account {
  /** `WORKCHAIN:HEX`. */
  readonly rawAddress: string;
  readonly status: AccountStatus;
  readonly balance: bigint;
  /** Hashes are lower-case hex. */
  readonly accountHash: string;
  readonly codeHash: string | undefined;
  readonly dataHash: string | undefined;
  readonly lastTransLt: bigint;
  readonly lastTransHash: string;
  readonly #state: StateReader;
  readonly #storage: CellStorage;
  readonly #cellPath: string;
  readonly #hash: string;
  readonly #depth: number;

  /** @internal */
  constructor(state: StateReader, storage: CellStorage, row: AccountRow) {
    this.rawAddress = `${state.root.top.header.id.workchain}:${row.id}`;
    this.status = row.status;
    this.balance = row.balance;
    this.accountHash = row.hash;
    this.codeHash = row.codeHash;
    this.dataHash = row.dataHash;
    this.lastTransLt = row.lastTransLt;
    this.lastTransHash = row.lastTransHash;
    this.#state = state;
    this.#storage = storage;
    this.#cellPath = row.cellPath;
    this.#hash = row.hash;
    this.#depth = row.depth;
  }

  get address(): Address {
    return Address.parseRaw(this.rawAddress);
  }

  /** The `Account` cell, whatever its layout. */
  get cell(): StorageCell {
    return new StorageCell(this.#state, this.#storage, this.#cellPath, {
      hash: this.#hash,
      depth: this.#depth,
    });
  }

  /** With its code, data, extra currencies and storage statistics, as `@ton/core` parses TON's layout. */
  async toShardAccount(): Promise<ShardAccount> {
    return shardAccountOf(this, await this.cell.toCell());
  }
}
