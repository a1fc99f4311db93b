import type { Cell } from '@ton/core';
import type { BlockData } from '../blocks/block-data';
import type { BlockIndex } from '../blocks/block-index';
import { CellTable } from '../cell/cell-table';
import { readMerkleUpdate } from '../cell/merkle-update';
import { type BlockId, checkBlockId, formatBlockId } from '../chain/block-id';
import { childShards } from '../chain/shard';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf } from '../journal/block-record';
import type { TableProvider } from '../states/virtual-state-cache';
import { about, ShardkeepError } from '../support/errors';
import { isBytes } from '../support/realm';
import type { SharedTable } from '../workers/decoder';
import type { BlockSaver, UpdateSave } from './block-saver';
import type { BocReader } from './boc-reader';
import type { SaveTicket } from './save-jobs';
import type { SaveQueue } from './save-queue';

/** A Merkle update cell, or its BOC. */
export type MerkleUpdateInput = Cell | Uint8Array;

/** A block's update, with the blocks before it where the store has no connections that say so. */
export type FoundUpdate = MerkleUpdateInput | { update: MerkleUpdateInput; prev: (BlockId | string)[] };

/** Gives undefined for a block whose update the block store should supply. */
export type GetMerkleUpdate = (block: BlockId) => FoundUpdate | undefined | Promise<FoundUpdate | undefined>;

export function bocOf(cell: Cell | Uint8Array): Uint8Array {
  if (isBytes(cell)) return cell;
  if (typeof cell?.toBoc !== 'function') {
    throw new ShardkeepError('BAD_ARGUMENT', 'Give a Cell of @ton/core, or the bytes of a BOC.');
  }
  return cell.toBoc({ idx: false, crc32: false });
}

export function updateIn(found: FoundUpdate): MerkleUpdateInput {
  return 'update' in found ? found.update : found;
}

/** Saves states from bare Merkle updates, as a node hands them over. */
export class UpdateSaver {
  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly blockData: BlockData,
    private readonly bocs: BocReader,
    private readonly queue: SaveQueue,
    private readonly blockSaver: BlockSaver,
  ) {}

  /** Saves the state after `save.id`. Without `update`, the block store must have the block. */
  save(
    save: UpdateSave,
    update: () => Promise<MerkleUpdateInput | undefined> | MerkleUpdateInput | undefined,
    expectedHash?: string,
  ): Promise<SaveTicket> {
    return this.queue.enqueue(this.index.find(save.id)?.data?.bytes ?? 0, async () => {
      try {
        const given = await update();
        const boc = given && (await this.bocs.plain(bocOf(given)));
        const record = this.index.find(save.id);
        using table = await this.decode(record, boc);
        const { state, stateHash, header } = table.decoded;
        checkBlockId(save.id, state.id);
        const unusedUpdateHash = record?.data && boc && newHashOf(boc);
        for (const other of [expectedHash, unusedUpdateHash]) {
          if (other !== undefined && other !== stateHash) {
            throw new ShardkeepError(
              'BAD_UPDATE',
              `Its update leads to the state ${stateHash}, not ${other}.`,
            );
          }
        }
        return await this.blockSaver.saveDecoded(table, {
          ...save,
          prev: header?.prev ?? this.bothParents(table, save.prev),
        });
      } catch (error) {
        throw about(`Block ${formatBlockId(save.id)}`, error);
      }
    });
  }

  /** Lets a virtual state be rebuilt from the caller's updates. */
  providerOf(getMerkleUpdate: GetMerkleUpdate | undefined): TableProvider | undefined {
    if (!getMerkleUpdate) return undefined;
    return async (key) => {
      const record = this.engine.ledger.get(key);
      const found = record && (await getMerkleUpdate({ ...idOf(record) }));
      return found && this.bocs.decode(bocOf(updateIn(found)), 'update');
    };
  }

  /** The block's stored data is preferred to the caller's update, because a later rebuild will use that data. */
  private async decode(record: BlockRecord | undefined, boc: Uint8Array | undefined): Promise<SharedTable> {
    if (record?.data) {
      const stored = await this.engine.retryWhileUnavailable(() => this.blockData.read(record));
      return this.bocs.decode(stored, record.data.kind);
    }
    if (boc) return this.bocs.decode(boc, 'update');
    throw new ShardkeepError(
      'BLOCK_NOT_FOUND',
      'No Merkle update was given, and the store does not have the block.',
    );
  }

  /** After a merge, a caller may name one parent. The update shows both. */
  private bothParents({ decoded: { oldRoots, state } }: SharedTable, prev: BlockId[]): BlockId[] {
    if (prev.length >= oldRoots.length) return prev;
    return oldRoots.map(({ hash }) => {
      const parent = this.findState(state.id, hash);
      if (!parent) {
        throw new ShardkeepError(
          'CHAIN_GAP',
          `It follows a merge, and the store lacks the parent state ${hash}.`,
        );
      }
      return idOf(parent);
    });
  }

  /** Looks back from a block, in the shards that it may have come from. */
  private findState(after: BlockId, stateHash: string): BlockRecord | undefined {
    const { ledger } = this.engine;
    for (const shard of [...childShards(after), after]) {
      for (const record of ledger.descending(shard, after.seqno - 1)) {
        if (this.index.stateHashOf(record.key) === stateHash) return record;
      }
    }
    return undefined;
  }
}

function newHashOf(boc: Uint8Array): string {
  const table = CellTable.scan(boc);
  return readMerkleUpdate(table, table.root).newHash;
}
