// A large block is a file: "SKBD", the format version (4 bytes), the BOC, a CRC-32 of the block's key and all that.

import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { CHECKSUM_BYTES, checksum, unseal } from '../database/batch';
import type { Disk } from '../database/disk';
import { about, damage, writeFailure } from '../support/errors';
import { checkFormatVersion, FORMAT_VERSION, KIB } from '../support/limits';

export type DataKind = 'block' | 'update';

/** A block up to this size is a row of the journal instead. */
export const MAX_ROW_BYTES = 128 * KIB;

const MAGIC = 'SKBD';
const HEADER_BYTES = 8;
const FILE_NAME = /^(-?\d+)_([0-9a-f]{16})_(\d+)_(\d+)\.(block|update)$/;

/** The folder of large blocks. */
export class BlockFiles {
  constructor(
    private readonly disk: Disk,
    readonly dir: string,
  ) {}

  /** Other files in the folder are left out. */
  async list(): Promise<{ key: string; kind: DataKind }[]> {
    return (await this.disk.list(this.dir)).flatMap((name) => {
      const [, workchain, shard, seqno, seq, kind] = FILE_NAME.exec(name) ?? [];
      return kind ? { key: `${workchain}:${shard}:${seqno}#${seq}`, kind: kind as DataKind } : [];
    });
  }

  async read(key: string, kind: DataKind): Promise<Uint8Array> {
    const path = this.pathOf(key, kind);
    const file = await this.disk.readFile(path).catch((error: unknown) => Promise.reject(about(path, error)));
    const content = file && unseal(key, file);
    if (!content) throw damage(`The block file ${path}`, file ? 'it fails its checksum' : 'it is missing');
    checkFormatVersion(path, content.readUInt32LE(MAGIC.length));
    return content.subarray(HEADER_BYTES);
  }

  async write(key: string, kind: DataKind, boc: Uint8Array): Promise<void> {
    const path = this.pathOf(key, kind);
    try {
      await this.disk.writeFile(path, fileParts(key, boc));
    } catch (error) {
      throw writeFailure(`The block file ${path}`, error);
    }
  }

  /** Returns its size, which is 0 if it has gone. */
  async copy({ key, kind }: { key: string; kind: DataKind }, to: BlockFiles): Promise<number> {
    const content = await this.disk.readFile(this.pathOf(key, kind));
    if (!content) return 0;
    const path = to.pathOf(key, kind);
    await to.disk
      .writeFile(path, [content])
      .catch((error: unknown) => Promise.reject(writeFailure(path, error)));
    return content.length;
  }

  remove(key: string, kind: DataKind): Promise<void> {
    return this.disk.remove(this.pathOf(key, kind));
  }

  pathOf(key: string, kind: DataKind): string {
    return join(this.dir, `${key.replace(/[:#]/g, '_')}.${kind}`);
  }
}

/** The checksum comes when it is asked for, so it does not hold up the start of the apply. */
function* fileParts(key: string, boc: Uint8Array): Generator<Uint8Array> {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32LE(FORMAT_VERSION, header.write(MAGIC));
  yield header;
  yield boc;
  const trailer = Buffer.alloc(CHECKSUM_BYTES);
  trailer.writeUInt32LE(crc32(boc, checksum(key, header)));
  yield trailer;
}
