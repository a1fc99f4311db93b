// The network behind a cache. The cache holds the servers' proofs, and they are checked again at every read. So only
// the id of the pinned block is taken on the cache's word. A server is contacted only for what the cache lacks.

import { CellTable } from '../cell/cell-table';
import { checkChainProof, type ProvenAccount, type Tree } from '../chain/account-proof';
import type { AccountAddress } from '../chain/address';
import { type BlockId, formatFullBlockId, parseBlockId } from '../chain/block-id';
import type { NetworkConfig } from '../liteclient/network-config';
import { fitsBlock, pinBlock } from '../liteclient/pin-block';
import { ProvenNetwork, type ProvenNetworkOptions } from '../liteclient/proven-network';
import { ShardkeepError } from '../support/errors';
import { checkConfigProof } from '../trust/master-state';
import { badProof } from '../trust/proof-cells';
import type { Entry, Fields, ForkCache } from './fork-cache';

export class CachedNetwork {
  private client: ProvenNetwork | undefined;
  private isClosed = false;

  constructor(
    private readonly network: NetworkConfig,
    private readonly cache: ForkCache,
    private readonly options: ProvenNetworkOptions,
  ) {}

  /** With no block wanted, it is the head that the cache's first run saw. */
  pin(wanted: BlockId | undefined, signal: AbortSignal | undefined): Promise<BlockId> {
    const { zerostate, hardForks } = this.network;
    // A block that was proved before the config named a hard fork may be one that the fork has abandoned.
    const forksUpTo = ({ seqno }: BlockId): string =>
      hardForks
        .filter((fork) => fork.seqno <= seqno)
        .map(formatFullBlockId)
        .join();
    const open = (fields: Fields): BlockId => {
      const id = parseBlockId(fields.block);
      const isOfChain = fields.zerostate === zerostate.rootHash && fields.hardForks === forksUpTo(id);
      if (isOfChain && (!wanted || fitsBlock(wanted, id))) return id;
      throw badProof(`It names the block ${fields.block}, which is of another chain.`);
    };
    return this.cache.get({ name: this.nameOf(`pins/${wanted?.seqno ?? 'head'}`), open }, async () => {
      const id = await pinBlock(this.connected(), wanted, signal);
      return { block: formatFullBlockId(id), zerostate: zerostate.rootHash!, hardForks: forksUpTo(id) };
    });
  }

  config(mcBlock: BlockId, signal: AbortSignal | undefined): Promise<Record<'state' | 'config', Tree>> {
    return this.cache.get(
      { name: this.nameAt(mcBlock, 'config'), open: (fields) => checkConfigProof(bocsOf(fields), mcBlock) },
      async () => {
        const { stateProof, configProof } = await this.connected().config(mcBlock, signal);
        return fieldsOf({ stateProof, configProof });
      },
    );
  }

  /** Undefined if the proof shows that there is none. */
  async account(mcBlock: BlockId, address: AccountAddress): Promise<ProvenAccount | undefined> {
    this.checkOpen();
    return this.cache.get(
      {
        name: this.nameAt(mcBlock, `accounts/${address.workchain}_${address.id}`),
        open: (fields) => checkChainProof(bocsOf(fields), address, mcBlock).account,
      },
      async () => fieldsOf((await this.connected().account(mcBlock, address)).bocs),
    );
  }

  /**
   * A library's BOC, or undefined if no server has it. That cannot be proved. It is noted all the same, so that a mere
   * mention of a library needs no network in later runs. For one that `isNeeded`, the servers are asked again.
   */
  async library(hash: string, isNeeded: boolean): Promise<Buffer | undefined> {
    this.checkOpen();
    const entry: Entry<Buffer | undefined> = {
      name: this.nameOf(`libraries/${hash}`),
      open: (fields) => checkLibrary(bocsOf<'boc'>(fields).boc, hash),
    };
    const kept = await this.cache.read(entry);
    if (typeof kept === 'object' && (kept.value || !isNeeded)) return kept.value;
    const boc = (await this.connected().libraries([hash])).get(hash);
    await this.cache.write(entry.name, boc ? fieldsOf({ boc }) : {}, kept !== 'missing' || !!boc);
    return boc;
  }

  close(): void {
    this.isClosed = true;
    void this.client?.close();
  }

  private checkOpen(): void {
    if (this.isClosed) throw new ShardkeepError('STATE_RELEASED', 'The fork has been released.');
  }

  private connected(): ProvenNetwork {
    this.checkOpen();
    return (this.client ??= new ProvenNetwork(this.network, this.options));
  }

  /** Each network has a folder of its own, and so has each block in it. */
  private nameOf(path: string): string {
    return `${this.network.zerostate.rootHash!.slice(0, 16)}/${path}`;
  }

  private nameAt({ seqno, rootHash }: BlockId, path: string): string {
    return this.nameOf(`${seqno}-${rootHash!.slice(0, 16)}/${path}`);
  }
}

function checkLibrary(boc: Buffer | undefined, hash: string): Buffer | undefined {
  const table = boc && CellTable.parse(boc);
  if (table && table.hashOf(table.root) !== hash) throw badProof('It holds another library.');
  return boc;
}

function fieldsOf(bocs: Record<string, Buffer>): Fields {
  return Object.fromEntries(Object.entries(bocs).map(([key, boc]) => [key, boc.toString('base64')]));
}

function bocsOf<Key extends string>(fields: Fields): Record<Key, Buffer> {
  const entries = Object.entries(fields).map(([key, text]) => [key, Buffer.from(text, 'base64')]);
  return Object.fromEntries(entries) as Record<Key, Buffer>;
}
