import { type AccountContents, readAccountContents, unknownLayout } from '../../chain/account-contents';
import { shardTimeOf } from '../../chain/account-proof';
import { type AccountAddress, formatAddress, toAccountAddress } from '../../chain/address';
import { type BlockId, formatBlockId } from '../../chain/block-id';
import type { ConfigParams } from '../../chain/config-params';
import { loadConfigFacts, type ConfigFacts } from '../../load/masterchain';
import { loadZerostateId } from '../../load/previous-blocks';
import { rootCellOf, type StorageCell } from '../../load/storage-cell';
import { ChainState } from '../../storage/chain-state';
import { hasCode, ShardkeepError } from '../../support/errors';
import { type Surroundings, surroundingsOf } from '../../vm/surroundings';
import type { Contract, LoadableAccount } from '../../vm/vm';
import { withPluses } from '../encodings';
import type { Lane } from './lane';
import type { Upstream } from './upstream';

/** An account, or its proved absence, with all that running it needs. */
export interface Found extends Contract {
  shardBlock: BlockId;
}

/** One masterchain block as the APIs see it: what the store holds, and the rest from the network if there is one. */
export class ServedChain {
  private readonly surroundings: Surroundings;
  private readonly root: StorageCell;

  constructor(
    readonly state: ChainState,
    private readonly lane: Lane,
    private readonly upstream: Upstream | undefined,
  ) {
    const { master } = ChainState.readerOf(state);
    const stored = surroundingsOf(master, state);
    this.root = rootCellOf(master);
    this.surroundings = {
      ...stored,
      config: shared(() => stored.config()),
      previousBlocks: shared(() => stored.previousBlocks()),
      library: (hash) =>
        lane
          .run(() => stored.library(hash))
          .catch((error: unknown) => this.upstreamAfter(error).library(hash)),
    };
  }

  get stateHash(): string {
    return this.root.hash;
  }

  /** Undefined if neither the state nor the global config names it. */
  readonly zerostate = shared(async (): Promise<BlockId | undefined> => {
    if (this.upstream) return this.upstream.config.zerostate;
    if (this.state.mcBlock.seqno === 0) return this.state.mcBlock;
    return loadZerostateId(this.root).catch((error: unknown) =>
      hasCode(error, 'NOT_WATCHED') ? undefined : Promise.reject(error),
    );
  });

  readonly config = shared(async (): Promise<ConfigFacts & { params: ConfigParams }> => {
    const [params, facts] = await Promise.all([this.surroundings.config(), loadConfigFacts(this.root)]);
    if (params && facts) return { params, ...facts };
    const block = formatBlockId(this.state.mcBlock);
    throw new ShardkeepError('STATE_NOT_FOUND', `The state of block ${block} has no configuration.`);
  });

  async find(text: string): Promise<Found> {
    const address = toAccountAddress(withPluses(text));
    const found = await this.lane
      .run(() => this.read(address))
      .catch((error: unknown) => this.fetch(address, error));
    // Neither API has a word for this status, and its balance would pass for that of an empty account.
    if (found.account?.status === 'unknown') throw unknownLayout(found.rawAddress);
    return found;
  }

  private async read(address: AccountAddress): Promise<Found> {
    const { state, surroundings } = this;
    const rawAddress = formatAddress(address);
    const reader = ChainState.readerOf(state);
    const shard = reader.shardFor(address);
    const time = (await reader.stateOf(shard)).root.top.header.genUtime;
    const stored = await state.account(rawAddress);
    // A watching store may have only the root cell of an account.
    const toBoc = (): Promise<Buffer> =>
      this.lane
        .run(() => stored!.cell.toBoc())
        .catch(async (error: unknown) => (await this.fetch(address, error)).account!.cell.toBoc());
    const account = stored && loadable(stored, toBoc);
    return { rawAddress, account, time, surroundings, shardBlock: shard.id };
  }

  private async fetch(address: AccountAddress, storeError: unknown): Promise<Found> {
    const { mcBlock } = this.state;
    // The proof starts at the block's hashes.
    if (!mcBlock.rootHash || !mcBlock.fileHash) throw storeError;
    const { account, shardBlock, bocs } = await this.upstreamAfter(storeError).account(mcBlock, address);
    return {
      rawAddress: formatAddress(address),
      account: account && loadable(account, async () => account.boc),
      time: shardTimeOf(bocs, shardBlock),
      surroundings: this.surroundings,
      shardBlock,
    };
  }

  /** Throws the store's error, unless it only says that the store lacks something and there is a network to ask. */
  private upstreamAfter(storeError: unknown): Upstream {
    if (this.upstream && hasCode(storeError, 'NOT_WATCHED', 'STATE_NOT_FOUND')) return this.upstream;
    throw storeError;
  }
}

/** Undefined if there is no account. */
export async function contentsOf({ account, rawAddress }: Found): Promise<AccountContents | undefined> {
  if (!account || account.status === 'nonexist') return undefined;
  return readAccountContents(await account.cell.toBoc(), rawAddress);
}

function loadable(fields: Omit<LoadableAccount, 'cell'>, toBoc: () => Promise<Buffer>): LoadableAccount {
  const { status, balance, accountHash, codeHash, dataHash, lastTransLt, lastTransHash } = fields;
  return { status, balance, accountHash, codeHash, dataHash, lastTransLt, lastTransHash, cell: { toBoc } };
}

/** All callers share one load. After a failure, the next one tries again. */
function shared<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () =>
    (loading ??= load().catch((error: unknown) => {
      loading = undefined;
      throw error;
    }));
}
