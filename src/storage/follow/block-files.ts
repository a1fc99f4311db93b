import { open, stat } from 'node:fs/promises';
import { truncated } from '../../cell/boc-header';
import { about, hasCode } from '../../errors';
import type { ListedBlock } from '../../input/list-blocks';
import type { Source } from '../../input/source';
import type { Unwrapped } from '../../input/unwrap';
import type { Control } from '../../threads/control';
import { allFinished } from '../../threads/pool';
import { filesUnder } from '../files-under';
import type { Runtime } from '../runtime';
import type { Input, TempFiles } from '../temp-files';

/** What reading files of blocks needs. */
export type BlockFileTools = Pick<Runtime, 'stores' | 'temp' | 'patiently' | 'settings'>;

export interface FoundBlock extends ListedBlock {
  file: BlockFile;
}

/** A file with blocks in it. It is unpacked to list them, and again for as long as some remain to be applied. */
export class BlockFile {
  blocksLeft = 0;
  private unpacked: { input: Unwrapped; temp: TempFiles } | undefined;

  constructor(
    private readonly runtime: BlockFileTools,
    readonly name: string,
    private readonly source: Source,
    private readonly control: Control,
  ) {}

  async list(lane: number): Promise<FoundBlock[]> {
    try {
      const input = await this.unpack(lane);
      const blocks = await this.runtime.patiently(() =>
        this.runtime.stores.pool.call(lane, 'listBlocks', input, this.control),
      );
      this.blocksLeft = blocks.length;
      return blocks.map((block) => ({ ...block, file: this }));
    } finally {
      await this.close();
    }
  }

  async read({ at, bytes }: ListedBlock): Promise<Uint8Array> {
    const { source } = await this.unpack(0);
    if ('bytes' in source) return source.bytes.subarray(at, at + bytes);
    await using file = await open(source.path);
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(bytes), 0, bytes, at);
    if (bytesRead < bytes) throw truncated(at + bytesRead, at + bytes);
    return buffer;
  }

  /** To be called once for each of its blocks. */
  async passed(): Promise<void> {
    if (--this.blocksLeft === 0) await this.close();
  }

  async close(): Promise<void> {
    const temp = this.unpacked?.temp;
    this.unpacked = undefined;
    await temp?.remove();
  }

  private async unpack(lane: number): Promise<Unwrapped> {
    if (this.unpacked) return this.unpacked.input;
    const { stores } = this.runtime;
    const temp = this.runtime.temp.scope();
    try {
      const input = await this.runtime.patiently(() =>
        stores.pool.call(lane, 'unwrap', this.source, temp.overflow(), this.control),
      );
      this.unpacked = { input, temp };
      return input;
    } catch (error) {
      await temp.remove();
      throw error;
    }
  }
}

export interface Listing {
  blocks: FoundBlock[];
  /** Files in folders that are not blocks or archives. */
  ignoredFiles: string[];
}

/** Lists the blocks in files and folders. A file that was named must hold blocks. One in a folder may be anything. */
export async function findBlocks(
  runtime: BlockFileTools,
  inputs: readonly Input[],
  temp: TempFiles,
  control: Control,
  signal: AbortSignal | undefined,
): Promise<Listing> {
  const candidates: { file: BlockFile; isNamed: boolean }[] = [];
  for (const [nth, input] of inputs.entries()) {
    const name = typeof input === 'string' ? input : `Input ${nth + 1}`;
    try {
      const inFolder =
        typeof input === 'string' && (await stat(input)).isDirectory()
          ? await filesUnder(input, runtime.settings.rootDir)
          : undefined;
      for (const path of inFolder ?? []) {
        candidates.push({ file: new BlockFile(runtime, path, { path }, control), isNamed: false });
      }
      if (!inFolder) {
        candidates.push({
          file: new BlockFile(runtime, name, await temp.source(input, signal), control),
          isNamed: true,
        });
      }
    } catch (error) {
      throw about(name, error);
    }
  }

  const listed: FoundBlock[][] = [];
  const ignoredFiles: string[] = [];
  const queue = candidates.entries();
  await allFinished(
    Array.from({ length: runtime.stores.pool.size }, async (_, lane) => {
      for (const [nth, { file, isNamed }] of queue) {
        listed[nth] = await file.list(lane).catch((error: unknown) => {
          if (isNamed || !hasCode(error, 'UNKNOWN_FORMAT', 'NOT_A_BLOCK')) throw about(file.name, error);
          ignoredFiles.push(file.name);
          return [];
        });
      }
    }),
  );
  return { blocks: listed.flat(), ignoredFiles: ignoredFiles.sort() };
}
