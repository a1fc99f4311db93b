import { type BlockFiles, type DataKind, MAX_ROW_BYTES } from '../../blocks/block-files';
import { CellTable } from '../../cell/cell-table';
import { type BlockHeader, readBlockHeader } from '../../chain/block-header';
import { formatBlockId } from '../../chain/block-id';
import type { Rows } from '../../database/rows';
import type { FoundBlock } from '../../follow/input-files';
import type { BlockRecord } from '../../journal/block-record';
import { DATA } from '../../journal/journal-rows';
import { about, hasCode } from '../../support/errors';
import type { Decoder, SharedTable } from '../../workers/decoder';
import { readGivenBlock } from './given';

/** A block or a bare update that can be read, from the store or from a file that was given. */
export interface KnownBlock {
  kind: DataKind;
  bytes: number;
  /** Undefined for a bare update. */
  header: BlockHeader | undefined;
  /** The key that the store has it under. */
  key: string | undefined;
  /** For errors. */
  name: string;
  read(): Promise<Uint8Array>;
}

/** Every block that a repair has. */
export class KnownBlocks {
  readonly byKey = new Map<string, KnownBlock>();
  /** By the hash of the state that each leads to. The store's own come before the given ones. */
  readonly byNewHash = new Map<string, KnownBlock>();
  private readonly hashesAt = new Map<string, Set<string>>();

  /** It also finds the blocks whose records are lost. */
  static async read(
    rows: Rows | undefined,
    files: BlockFiles,
    records: readonly BlockRecord[],
    given: readonly FoundBlock[],
  ): Promise<KnownBlocks> {
    const blocks = new KnownBlocks();
    const recordOf = new Map(records.map((record) => [record.key, record]));
    for await (const rowKeys of rows?.keyBatches(DATA) ?? []) {
      for (const rowKey of rowKeys) {
        const key = rowKey.slice(DATA.length);
        const record = recordOf.get(key);
        await blocks.addStored(key, record?.data?.kind ?? 'block', record, async () => rows!.require(rowKey));
      }
    }
    for (const { key, kind } of await files.list()) {
      const record = recordOf.get(key);
      if (record?.data && (record.data.kind !== kind || record.data.bytes <= MAX_ROW_BYTES)) continue;
      await blocks.addStored(key, kind, record, () => files.read(key, kind));
    }
    for (const block of given) {
      const { header, bytes, file } = block;
      const read = (): Promise<Uint8Array> => readGivenBlock(block);
      blocks.add(header.update.newHash, {
        kind: 'block',
        bytes,
        header,
        key: undefined,
        name: file.name,
        read,
      });
    }
    return blocks;
  }

  /** An update names the pair of states before a merge by one hash, so those two are found by their block ids. */
  noteState(block: string, stateHash: string): void {
    this.hashesAt.set(block, (this.hashesAt.get(block) ?? new Set<string>()).add(stateHash));
  }

  /** The hashes of the states that a block builds on. Undefined if one of them is not known at all. */
  parentsOf({ header }: KnownBlock, prefer: (stateHash: string) => boolean): string[] | undefined {
    if (!header) return undefined;
    if (header.prev.length === 1) return [header.update.oldHash];
    const parents = header.prev.flatMap((id) => {
      const candidates = [...(this.hashesAt.get(formatBlockId(id)) ?? [])];
      return candidates.find(prefer) ?? candidates.at(0) ?? [];
    });
    return parents.length === header.prev.length ? parents : undefined;
  }

  private async addStored(
    key: string,
    kind: DataKind,
    record: BlockRecord | undefined,
    read: KnownBlock['read'],
  ): Promise<void> {
    try {
      const boc = await read();
      const table = kind === 'block' ? CellTable.scan(boc) : undefined;
      const header = table && readBlockHeader(table, table.header.roots);
      const block = { kind, bytes: boc.length, header, key, name: `The stored block ${key}`, read };
      this.byKey.set(key, block);
      const stateHash = header?.update.newHash ?? record?.state?.stateHash;
      if (stateHash !== undefined) this.add(stateHash, block);
    } catch (error) {
      // A row with no record may be a bare update, which is of no use without one.
      if (!hasCode(error, 'DAMAGED', 'NOT_A_BLOCK')) throw error;
    }
  }

  private add(stateHash: string, block: KnownBlock): void {
    if (!this.byNewHash.has(stateHash)) this.byNewHash.set(stateHash, block);
    if (block.header) this.noteState(formatBlockId(block.header.id), stateHash);
  }
}

/** Checks and hashes all of it. */
export async function decodeKnown(decoder: Decoder, block: KnownBlock): Promise<SharedTable> {
  try {
    return await decoder.decode(await block.read(), block.kind);
  } catch (error) {
    throw about(block.name, error);
  }
}
