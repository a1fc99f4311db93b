// Blocks are kept to rebuild virtual states. A small one is a row in the journal's batch, and costs no fsync of
// its own. A large one is a file.

import { CellTable } from '../cell/cell-table';
import { type BlockHeader, readBlockHeader } from '../chain/block-header';
import { formatBlockId } from '../chain/block-id';
import type { Engine } from '../engine/engine';
import type { JournalFollower } from '../engine/journal-follower';
import { type BlockRecord, idOf } from '../journal/block-record';
import { about, hasCode, ShardkeepError } from '../support/errors';
import { type BlockFiles, type DataKind, MAX_ROW_BYTES } from './block-files';

export class BlockData {
  /** While a backup is being made, files stay and their keys wait here. */
  private readonly postponed: string[] = [];
  private backups = 0;

  constructor(
    private readonly engine: Engine,
    readonly files: BlockFiles,
    private readonly follower?: JournalFollower,
  ) {}

  /** Makes a block's record. A small block is put at once, so that one note says it all. Returns the key. */
  withNewRecord(kind: DataKind, boc: Uint8Array, makeRecord: (data: BlockRecord['data']) => string): string {
    if (boc.length > MAX_ROW_BYTES) return makeRecord(undefined);
    const key = makeRecord({ kind, bytes: boc.length });
    this.engine.journal.attach(key, boc);
    return key;
  }

  /** Notes the data in the block's record once a flush is all that it still needs. */
  async put(key: string, kind: DataKind, boc: Uint8Array): Promise<void> {
    const { engine } = this;
    if (boc.length > MAX_ROW_BYTES) await this.files.write(key, kind, boc);
    if (!engine.ledger.get(key)) return this.removeFiles([key]);
    if (boc.length <= MAX_ROW_BYTES) engine.journal.attach(key, boc);
    engine.note(key, { data: { kind, bytes: boc.length } });
  }

  async read({ key, data }: BlockRecord): Promise<Uint8Array> {
    if (!data) throw new ShardkeepError('BLOCK_NOT_FOUND', 'The store does not have its data.');
    try {
      return await (data.bytes <= MAX_ROW_BYTES
        ? this.engine.journal.attachment(key)
        : this.files.read(key, data.kind));
    } catch (error) {
      if (!this.follower || !hasCode(error, 'DAMAGED')) throw error;
      // A reader cannot keep a block from its writer's GC.
      await this.follower.catchUp();
      if (this.engine.ledger.get(key)) throw error;
      throw new ShardkeepError('BLOCK_NOT_FOUND', 'Its data has been collected.');
    }
  }

  /** Undefined unless the store has the whole block. */
  async header(record: BlockRecord | undefined): Promise<BlockHeader | undefined> {
    if (record?.data?.kind !== 'block') return undefined;
    try {
      const table = CellTable.scan(await this.read(record));
      return readBlockHeader(table, table.header.roots);
    } catch (error) {
      throw about(`Block ${formatBlockId(idOf(record))}`, error);
    }
  }

  /** For blocks whose removal is durable. */
  async removeFiles(keys: readonly string[]): Promise<void> {
    for (const key of keys) {
      if (this.backups > 0) {
        this.postponed.push(key);
        continue;
      }
      for (const kind of ['block', 'update'] as const) await this.files.remove(key, kind);
    }
  }

  /** No file is removed until the task ends. */
  async keepingFiles<T>(task: () => Promise<T>): Promise<T> {
    this.backups++;
    try {
      return await task();
    } finally {
      if (--this.backups === 0) await this.removeFiles(this.postponed.splice(0));
    }
  }

  /** Removes the files that a crash left without a record. It takes time in step with the number of files. */
  async removeStrayFiles(): Promise<void> {
    const { ledger, journal } = this.engine;
    const stray = (await this.files.list()).filter(({ key }) => !ledger.get(key));
    if (stray.length === 0) return;
    // A record that has only just gone would be back after a crash.
    await journal.flush();
    await this.removeFiles(stray.map(({ key }) => key).filter((key) => !ledger.get(key)));
  }
}

/** A record with no data may have the file of a write that failed. */
export function mayHaveFile({ data }: BlockRecord): boolean {
  return !data || data.bytes > MAX_ROW_BYTES;
}
