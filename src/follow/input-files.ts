import { type FileHandle, open, stat } from 'node:fs/promises';
import { truncated } from '../cell/boc-header';
import { freeBuffers } from '../database/free-buffers';
import { filesUnder } from '../input/files-under';
import type { ListedBlock, ListedProof } from '../input/list-blocks';
import type { Source } from '../input/source';
import type { Input, TempFiles, TempFileStorage } from '../input/temp-files';
import type { UnwrappedBlocks } from '../input/unwrap-blocks';
import type { Control } from '../support/control';
import { about, hasCode, ShardkeepError } from '../support/errors';
import { allFinished } from '../support/promises';
import type { ThreadPool } from '../workers/pool';

/** What reading files of blocks needs. */
export interface BlockFileTools {
  pool: ThreadPool;
  temp: TempFileStorage;
  /** A folder that is searched may hold the store itself, which is left out. */
  storeDir: string;
  /** Runs work again if its worker is being replaced. */
  retrying<T>(this: void, work: () => Promise<T>): Promise<T>;
}

export interface FoundBlock extends ListedBlock {
  file: BlockFile;
}

export interface FoundProof extends ListedProof {
  file: BlockFile;
}

type Stub = Extract<UnwrappedBlocks, { kind: 'stub' }>;
type Contents =
  { kind: 'boc' | 'archive'; blocks: FoundBlock[]; proofs: FoundProof[]; isCutOff: boolean } | Stub;

const PACKAGE_NAME = /\.pack(\.\w+)?$/i;

/** A file with blocks in it. It is unpacked to list them, and again for as long as some remain to be applied. */
export class BlockFile {
  blocksLeft = 0;
  private unpacked: { input: Promise<UnwrappedBlocks>; temp: TempFiles } | undefined;
  private handle: Promise<FileHandle> | undefined;

  constructor(
    private readonly tools: BlockFileTools,
    readonly name: string,
    private readonly source: Source,
    private readonly control: Control,
  ) {}

  async list(worker: number): Promise<Contents> {
    try {
      const input = await this.unpack(worker);
      if (input.kind === 'stub') return input;
      const { blocks, proofs, isCutOff } = await this.tools.retrying(() =>
        this.tools.pool.call(worker, 'listBlocks', input, this.control),
      );
      this.blocksLeft = blocks.length;
      return {
        kind: input.kind,
        blocks: blocks.map((block) => ({ ...block, file: this })),
        proofs: proofs.map((proof) => ({ ...proof, file: this })),
        isCutOff: isCutOff || input.isCutOff,
      };
    } finally {
      await this.close();
    }
  }

  async read({ at, bytes }: { at: number; bytes: number }): Promise<Uint8Array> {
    const input = await this.unpack(0);
    if (input.kind === 'stub') throw faultOf(input);
    const { source } = input;
    if ('bytes' in source) return source.bytes.subarray(at, at + bytes);
    // A file stays open until its last block is passed. One that has only proofs left would stay so for the whole run.
    await using once = this.blocksLeft === 0 ? await open(source.path) : undefined;
    const file = once ?? (await (this.handle ??= open(source.path)));
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(bytes), 0, bytes, at);
    if (bytesRead < bytes) throw truncated(at + bytesRead, at + bytes);
    return buffer;
  }

  /** For a block that is not needed once `use` has ended. Its memory is freed then, and not at V8's next full collection. */
  async withBlock<T>(block: ListedBlock, use: (boc: Uint8Array) => Promise<T>): Promise<T> {
    const input = await this.unpack(0);
    const boc = await this.read(block);
    try {
      return await use(boc);
    } finally {
      if (input.kind !== 'stub' && 'path' in input.source) freeBuffers([boc]);
    }
  }

  /** To be called once for each of its blocks. */
  async passed(): Promise<void> {
    if (--this.blocksLeft === 0) await this.close();
  }

  async close(): Promise<void> {
    const [temp, handle] = [this.unpacked?.temp, this.handle];
    this.unpacked = this.handle = undefined;
    await handle?.then(
      (file) => file.close(),
      () => {},
    );
    await temp?.remove();
  }

  private unpack(worker: number): Promise<UnwrappedBlocks> {
    if (this.unpacked) return this.unpacked.input;
    const temp = this.tools.temp.scope();
    const input = this.tools.retrying(() =>
      this.tools.pool.call(worker, 'unwrapBlocks', this.source, temp.overflow(), this.control),
    );
    this.unpacked = { input, temp };
    return input;
  }
}

interface Candidate {
  file: BlockFile;
  /** False for a file that was found in a folder. */
  isNamed: boolean;
}

export interface Listing {
  blocks: FoundBlock[];
  proofs: FoundProof[];
  /** Files in folders that are not blocks or archives. */
  ignoredFiles: string[];
  /** Archives that end too early, and how many whole blocks each has. */
  cutOff: { name: string; blocks: number }[];
}

/** Lists the blocks in files and folders. A file that was named must hold blocks. One in a folder may be anything. */
export async function findBlocks(
  tools: BlockFileTools,
  inputs: readonly Input[],
  temp: TempFiles,
  control: Control,
  signal: AbortSignal | undefined,
): Promise<Listing> {
  const candidates: Candidate[] = [];
  for (const [nth, input] of inputs.entries()) {
    const name = typeof input === 'string' ? input : `Input ${nth + 1}`;
    try {
      const inFolder =
        typeof input === 'string' && (await stat(input)).isDirectory()
          ? await filesUnder(input, tools.storeDir)
          : undefined;
      for (const path of inFolder ?? []) {
        candidates.push({ file: new BlockFile(tools, path, { path }, control), isNamed: false });
      }
      if (!inFolder) {
        candidates.push({
          file: new BlockFile(tools, name, await temp.source(input, signal), control),
          isNamed: true,
        });
      }
    } catch (error) {
      throw about(name, error);
    }
  }

  const listed: (Contents | undefined)[] = [];
  const ignoredFiles: string[] = [];
  function ignoreOrRefuse({ file, isNamed }: Candidate, error: unknown): undefined {
    if (isNamed || !hasCode(error, 'UNKNOWN_FORMAT', 'NOT_A_BLOCK')) throw about(file.name, error);
    ignoredFiles.push(file.name);
  }
  const queue = candidates.entries();
  await allFinished(
    Array.from({ length: tools.pool.size }, async (_, worker) => {
      for (const [nth, candidate] of queue) {
        listed[nth] = await candidate.file
          .list(worker)
          .catch((error: unknown) => ignoreOrRefuse(candidate, error));
      }
    }),
  );

  const cutOff: Listing['cutOff'] = [];
  const hasArchives = listed.some((contents) => contents?.kind === 'archive');
  for (const [nth, candidate] of candidates.entries()) {
    const [contents, { name }] = [listed[nth], candidate.file];
    if (contents?.kind !== 'stub') {
      if (contents?.isCutOff) cutOff.push({ name, blocks: contents.blocks.length });
    } else if (isBegunArchive(candidate, contents, hasArchives)) {
      cutOff.push({ name, blocks: 0 });
    } else {
      ignoreOrRefuse(candidate, faultOf(contents));
    }
  }
  const whole = listed.flatMap((contents) => (contents && 'blocks' in contents ? contents : []));
  return {
    blocks: whole.flatMap(({ blocks }) => blocks),
    proofs: whole.flatMap(({ proofs }) => proofs),
    ignoredFiles: ignoredFiles.sort(),
    cutOff,
  };
}

/** A stub has no content to go by, only its name and its company. A node's folder has empty files of other kinds. */
function isBegunArchive({ file, isNamed }: Candidate, { isEmpty }: Stub, hasArchives: boolean): boolean {
  return PACKAGE_NAME.test(file.name) || (hasArchives && (isNamed || !isEmpty));
}

function faultOf({ fault }: Stub): ShardkeepError {
  return new ShardkeepError(fault.code, fault.message);
}
