// What a run over files may believe before it has checked anything. With a global config, that is the config's blocks
// and what earlier runs have proved from them. With none, it is the store's own masterchain states.

import type { BlockData } from '../blocks/block-data';
import { CellTable } from '../cell/cell-table';
import type { Tree } from '../chain/account-proof';
import { type BlockId, masterchainId } from '../chain/block-id';
import { MASTER_SHARD } from '../chain/shard';
import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import { idOf, type StoredRecord } from '../journal/block-record';
import type { NetworkConfig } from '../liteclient/network-config';
import { openExtra } from '../load/masterchain';
import type { StateLoader } from '../load/state-loader';
import { rootCellOf } from '../load/storage-cell';
import { TreeWalk } from '../load/tree-walk';
import { configOfKeyBlock } from '../trust/master-state';
import { provedKeyBlock, recordKeyBlock } from './proved-key-block';

export interface AnchorTools {
  engine: Engine;
  loader: StateLoader;
  blockData: BlockData;
  writeAccess: WriteAccess;
}

export class TrustAnchors {
  /** The key blocks that are known for sure, by seqno. */
  private readonly keyBlocks = new Map<number, BlockId>();

  constructor(
    private readonly tools: AnchorTools,
    readonly config: NetworkConfig | undefined,
  ) {
    if (!config) return;
    const named = [
      provedKeyBlock(tools.engine, config),
      config.zerostate,
      ...config.hardForks,
      config.trustedBlock,
    ];
    for (const id of named) if (id) this.keyBlocks.set(id.seqno, id);
  }

  /** Signatures count only above this block. Validators from before it may have left, and have nothing to lose. */
  get trustedSeqno(): number {
    return this.config?.trustedBlock.seqno ?? 0;
  }

  /** The masterchain block with this seqno, if it needs no proof. */
  idAt(seqno: number): BlockId | undefined {
    const record = this.storedAt(seqno);
    return this.keyBlocks.get(seqno) ?? (record?.rootHash === undefined ? undefined : idOf(record));
  }

  storedAt(seqno: number): StoredRecord | undefined {
    const record = this.tools.engine.ledger.stateAt(MASTER_SHARD, seqno);
    const { config } = this;
    if (!record || !config || record.state.stateHash === config.zerostate.rootHash) return record;
    // A block that was proved before the config named a hard fork may be one that the fork has abandoned.
    const forksBefore = config.hardForks.filter((fork) => fork.seqno <= seqno).length;
    return record.isProved && (record.vertSeqno ?? 0) >= forksBefore ? record : undefined;
  }

  keyBlockBetween(after: number, before: number): number | undefined {
    return [...this.keyBlocks.keys()].find((seqno) => after < seqno && seqno < before);
  }

  async addKeyBlock(id: BlockId): Promise<void> {
    const { engine, writeAccess } = this.tools;
    this.keyBlocks.set(id.seqno, id);
    if (!this.config) return;
    await writeAccess.ensure();
    engine.checkOpen();
    if (id.seqno <= (provedKeyBlock(engine, this.config)?.seqno ?? 0)) return;
    recordKeyBlock(engine, this.config, id);
    await engine.wait(engine.journal.flush());
  }

  /** Every state from a key block on has that block's configuration, so it outlasts GC of the block itself. */
  async configInState(keySeqno: number, before: number): Promise<Tree | undefined> {
    const { engine, loader } = this.tools;
    const newest = engine.ledger.history(MASTER_SHARD)?.onChain.atOrBelow(before - 1) ?? -1;
    const record = newest < keySeqno ? undefined : (this.storedAt(newest) ?? this.storedAt(keySeqno));
    if (!record) return undefined;
    using state = await loader.open(idOf(record), {});
    const extra = await openExtra(new TreeWalk(), rootCellOf(state));
    return extra && treeOf(await extra.config.toBoc());
  }

  async configInStoredBlock({ seqno, rootHash }: BlockId): Promise<Tree | undefined> {
    const { engine, blockData } = this.tools;
    const record = engine.ledger
      .at(masterchainId(seqno))
      .find((one) => one.rootHash === rootHash && one.data?.kind === 'block');
    return record && configOfKeyBlock(treeOf(await blockData.read(record)));
  }
}

function treeOf(boc: Uint8Array): Tree {
  const table = CellTable.parse(boc);
  return { table, root: table.root };
}
