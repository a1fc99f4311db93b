// Blocks are kept to rebuild virtual states. A small one is a row in the journal's batch, and costs no fsync of
// its own. A large one is a file: "SKBD", the format version (4 bytes), the BOC, a CRC-32 of the key and all that.

import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { CHECKSUM_BYTES, checksum, unseal } from '../database/batch';
import type { Disk } from '../database/disk';
import { damage, ShardkeepError, writeFailure } from '../errors';
import type { BlockRecord } from '../journal/ledger';
import { checkFormatVersion, FORMAT_VERSION, KIB } from '../limits';
import type { Engine } from './engine';

type DataKind = 'block' | 'update';

const MAX_ROW_BYTES = 128 * KIB;
const FILE_MAGIC = 'SKBD';
const FILE_HEADER_BYTES = 8;
const FILE_NAME = /^-?\d+_[0-9a-f]{16}_\d+_\d+\.(block|update)$/;

export class BlockData {
  /** The files on disk, by key. */
  private readonly files = new Map<string, Set<DataKind>>();

  constructor(
    private readonly engine: Engine,
    private readonly disk: Disk,
    readonly dir: string,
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
    if (boc.length > MAX_ROW_BYTES) await this.writeFile(key, kind, boc);
    if (!engine.ledger.get(key)) return this.removeFiles([key]);
    if (boc.length <= MAX_ROW_BYTES) engine.journal.attach(key, boc);
    engine.note(key, { data: { kind, bytes: boc.length } });
  }

  async read({ key, data }: BlockRecord): Promise<Uint8Array> {
    if (!data) throw new ShardkeepError('BLOCK_NOT_FOUND', 'The store does not have its data.');
    if (data.bytes <= MAX_ROW_BYTES) return this.engine.journal.attachment(key);
    const path = join(this.dir, fileName(key, data.kind));
    const file = await this.disk.readFile(path);
    const content = file && unseal(key, file);
    if (!content) throw damage(`The block file ${path}`, file ? 'it fails its checksum' : 'it is missing');
    checkFormatVersion(path, content.readUInt32LE(FILE_MAGIC.length));
    return content.subarray(FILE_HEADER_BYTES);
  }

  /** For blocks whose removal is durable. */
  async removeFiles(keys: readonly string[]): Promise<void> {
    for (const key of keys) {
      for (const kind of this.files.get(key) ?? []) {
        await this.disk.remove(join(this.dir, fileName(key, kind)));
      }
      this.files.delete(key);
    }
  }

  /** Learns which files there are, and removes those that a crash left without a record. */
  async takeStock(): Promise<void> {
    const needed = new Set<string>();
    for (const { key, data } of this.engine.ledger.all()) {
      if (!data || data.bytes <= MAX_ROW_BYTES) continue;
      needed.add(fileName(key, data.kind));
      this.files.set(key, new Set([data.kind]));
    }
    const strays = (await this.disk.list(this.dir)).filter(
      (name) => FILE_NAME.test(name) && !needed.has(name),
    );
    for (const name of strays) await this.disk.remove(join(this.dir, name));
  }

  private async writeFile(key: string, kind: DataKind, boc: Uint8Array): Promise<void> {
    const path = join(this.dir, fileName(key, kind));
    this.files.set(key, (this.files.get(key) ?? new Set<DataKind>()).add(kind));
    try {
      await this.disk.writeFile(path, fileParts(key, boc));
    } catch (error) {
      throw writeFailure(`The block file ${path}`, error);
    }
  }
}

/** The checksum comes when it is asked for, so it does not hold up the start of the apply. */
function* fileParts(key: string, boc: Uint8Array): Generator<Uint8Array> {
  const header = Buffer.alloc(FILE_HEADER_BYTES);
  header.writeUInt32LE(FORMAT_VERSION, header.write(FILE_MAGIC));
  yield header;
  yield boc;
  const trailer = Buffer.alloc(CHECKSUM_BYTES);
  trailer.writeUInt32LE(crc32(boc, checksum(key, header)));
  yield trailer;
}

function fileName(key: string, kind: DataKind): string {
  return `${key.replace(/[:#]/g, '_')}.${kind}`;
}
