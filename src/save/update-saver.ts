import type { Cell } from '@ton/core';
import { CellTable } from '../cell/cell-table';
import { readMerkleUpdate } from '../cell/merkle-update';
import { type BlockId, checkBlockId, formatBlockId } from '../chain/block-id';
import { type BlockRecord, idOf } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import type { TableProvider } from '../states/virtual-state-cache';
import { about, ShardkeepError } from '../support/errors';
import { isBytes } from '../support/realm';
import type { SharedTable } from '../workers/decoder';
import { plainBoc, requestUpdate, type UpdateSave } from './block-saver';
import type { SaveTicket } from './save-jobs';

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

export function providerOf(
  runtime: Runtime,
  getMerkleUpdate: GetMerkleUpdate | undefined,
): TableProvider | undefined {
  if (!getMerkleUpdate) return undefined;
  return async (key) => {
    const record = runtime.engine.ledger.get(key);
    const found = record && (await getMerkleUpdate({ ...idOf(record) }));
    return found && runtime.decoder.decode(await plainBoc(runtime, bocOf(updateIn(found))), 'update');
  };
}

/** Saves the state after `save.id`. Without `update`, the block store must have the block. */
export function saveUpdate(
  runtime: Runtime,
  save: UpdateSave,
  update: () => Promise<MerkleUpdateInput | undefined> | MerkleUpdateInput | undefined,
  expectedHash?: string,
): Promise<SaveTicket> {
  return runtime.saveQueue.enqueue(runtime.index.find(save.id)?.data?.bytes ?? 0, async () => {
    try {
      const given = await update();
      const boc = given && (await plainBoc(runtime, bocOf(given)));
      const record = runtime.index.find(save.id);
      using table = await runtime.retryWhileUnavailable(() => decodeUpdate(runtime, record, boc));
      const { state, stateHash, header } = table.decoded;
      checkBlockId(save.id, state.id);
      const unusedUpdateHash = record?.data && boc && newHashOf(boc);
      for (const other of [expectedHash, unusedUpdateHash]) {
        if (other !== undefined && other !== stateHash) {
          throw new ShardkeepError('BAD_UPDATE', `Its update leads to the state ${stateHash}, not ${other}.`);
        }
      }
      return await requestUpdate(runtime, table, {
        ...save,
        prev: header?.prev ?? bothParents(runtime, table, save.prev),
      });
    } catch (error) {
      throw about(`Block ${formatBlockId(save.id)}`, error);
    }
  });
}

/** Stored data goes first, since a rebuild will use it. */
async function decodeUpdate(
  { decoder, blockData }: Runtime,
  record: BlockRecord | undefined,
  boc: Uint8Array | undefined,
): Promise<SharedTable> {
  if (record?.data) return decoder.decode(await blockData.read(record), record.data.kind);
  if (boc) return decoder.decode(boc, 'update');
  throw new ShardkeepError(
    'BLOCK_NOT_FOUND',
    'No Merkle update was given, and the store does not have the block.',
  );
}

function newHashOf(boc: Uint8Array): string {
  const table = CellTable.scan(boc);
  return readMerkleUpdate(table, table.root).newHash;
}

/** After a merge, a caller may name one parent. The update shows both. */
function bothParents(
  { engine, index }: Runtime,
  { decoded: { oldRoots } }: SharedTable,
  prev: BlockId[],
): BlockId[] {
  if (prev.length >= oldRoots.length) return prev;
  return oldRoots.map(({ hash }) => {
    const parent = engine.ledger.all().find(({ key }) => index.stateHashOf(key) === hash);
    if (!parent) {
      throw new ShardkeepError(
        'CHAIN_GAP',
        `It follows a merge, and the store lacks the parent state ${hash}.`,
      );
    }
    return idOf(parent);
  });
}
