// Takes the wrappers off an input (gzip, zstd, hex and base64) until a BOC or an archive is left.

import { rmSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { chunksOf, type RandomAccess, readAt } from '../cell/boc-file';
import { BOC_MAGIC, BOC_MAGICS, truncated } from '../cell/boc-header';
import { PACKAGE_MAGIC, TYCHO_ARCHIVE_MAGIC } from '../chain/archive';
import type { Pause } from '../support/control';
import { messageOf, ShardkeepError, systemCode } from '../support/errors';
import { checkLimit, LIMITS } from '../support/limits';
import { openSource, type Overflow, type Source, Spool } from './source';
import { decodeEncoded, peekEncoded } from './text';
import { decompressZstd, isZstd } from './zstd';

export interface Unwrapped {
  source: Source;
  kind: 'boc' | 'archive';
}

type Wrapper = 'zstd' | 'gzip' | 'hex' | 'base64';

const GZIP_MAGIC = 0x1f8b;
const SNIFF_BYTES = 4096;
/** In hex, how archives and the compression around them start. */
const ARCHIVE_STARTS = ['01dd8fae', '658f1429', '28b52ffd', '1f8b08'];

/** Takes off compression and text encodings, known by content. The result may be a file whose name starts with `overflow.path`. */
export async function unwrap(input: Source, overflow: Overflow, pause: Pause): Promise<Unwrapped> {
  return (await peelAll(input, overflow, pause, false)) as Unwrapped;
}

/**
 * With `acceptsCutOff`, a wrapper may end too early. Content that is too short to identify is then a `stub`, not an
 * error.
 */
export async function peelAll(
  input: Source,
  overflow: Overflow,
  pause: Pause,
  acceptsCutOff: boolean,
): Promise<{ source: Source; kind: Unwrapped['kind'] | 'stub' }> {
  let source = input;
  let maxBytes: number | undefined;
  for (let layers = 0; ; layers++) {
    let inner: Source;
    {
      using file = openSource(source);
      const start = readAt(file, 0, SNIFF_BYTES);
      if (acceptsCutOff && isStub(start)) return { source, kind: 'stub' };
      const kind = sniff(start);
      if (kind === 'boc' || kind === 'archive') return { source, kind };
      checkLimit('The number of encodings inside one another', layers + 1, LIMITS.wrappers);
      maxBytes ??= mostUnpacked(file);
      inner = await spool(
        peel(file, kind, acceptsCutOff),
        { ...overflow, path: `${overflow.path}.${layers}` },
        maxBytes,
        pause,
      );
    }
    if (source !== input && 'path' in source) rmSync(source.path);
    source = inner;
  }
}

/** The same bytes as a stream, for a reader that may stop early. */
export async function* unwrappedChunks(
  input: Source,
  overflow: Overflow,
  pause: Pause,
): AsyncGenerator<Uint8Array, void> {
  using file = openSource(input);
  const kind = sniff(readAt(file, 0, SNIFF_BYTES));
  if (kind === 'boc' || kind === 'archive') return yield* chunksOf(file);
  let produced = 0;
  for await (const chunk of peel(file, kind)) {
    if (produced === 0 && binaryKind(Buffer.from(chunk.subarray(0, 4))) !== 'boc') break;
    checkLimit('The unpacked size', (produced += chunk.length), mostUnpacked(file));
    yield chunk;
    await pause(0);
  }
  if (produced > 0) return;
  // A wrapper inside another can only be read from a file.
  using inner = openSource((await unwrap(input, overflow, pause)).source);
  yield* chunksOf(inner);
}

function mostUnpacked({ size }: RandomAccess): number {
  return Math.max(LIMITS.expansionFloorBytes, LIMITS.expansionRatio * size);
}

async function spool(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  overflow: Overflow,
  maxBytes: number,
  pause: Pause,
): Promise<Source> {
  using out = new Spool(overflow);
  for await (const chunk of chunks) {
    // Gives up early on a large compressed file of something else.
    if (out.size === 0 && chunk.length >= SNIFF_BYTES) sniff(Buffer.from(chunk.subarray(0, SNIFF_BYTES)));
    checkLimit('The unpacked size', out.size + chunk.length, maxBytes);
    out.write(chunk);
    await pause(0);
  }
  return out.finish();
}

function peel(
  file: RandomAccess,
  wrapper: Wrapper,
  acceptsCutOff = false,
): AsyncIterable<Uint8Array> | Iterable<Uint8Array> {
  if (wrapper === 'zstd') return decompressZstd(file, acceptsCutOff);
  if (wrapper === 'gzip') return decompressGzip(file, acceptsCutOff);
  return decodeEncoded(chunksOf(file), wrapper, acceptsCutOff);
}

async function* decompressGzip(file: RandomAccess, acceptsCutOff: boolean): AsyncGenerator<Uint8Array> {
  function* copies(): Generator<Buffer> {
    for (const chunk of chunksOf(file)) yield Buffer.from(chunk);
  }
  const gunzip = createGunzip({ finishFlush: acceptsCutOff ? constants.Z_SYNC_FLUSH : constants.Z_FINISH });
  try {
    // An error comes out of the iteration, so the callback has nothing to do.
    yield* pipeline(Readable.from(copies(), { highWaterMark: 1 }), gunzip, () => {});
  } catch (error) {
    if (systemCode(error) === 'Z_BUF_ERROR') {
      throw new ShardkeepError('TRUNCATED', 'The gzip data is truncated. Get the file again.', error);
    }
    throw new ShardkeepError(
      'BAD_COMPRESSION',
      `The gzip data cannot be read: ${messageOf(error)}. Get the file again.`,
      error,
    );
  }
}

function isStub(start: Buffer): boolean {
  return start.length < 4 && ARCHIVE_STARTS.some((magic) => magic.startsWith(start.toString('hex')));
}

function sniff(start: Buffer): Unwrapped['kind'] | Wrapper {
  const kind =
    binaryKind(start) ??
    (['hex', 'base64'] as const).find((encoding) => binaryKind(peekEncoded(start, encoding)));
  if (kind) return kind;
  if (start.length === 0) throw new ShardkeepError('UNKNOWN_FORMAT', 'The input is empty.');
  if (BOC_MAGIC.toString(16).startsWith(start.toString('hex'))) throw truncated(start.length, 6);
  throw new ShardkeepError(
    'UNKNOWN_FORMAT',
    'This is not a bag of cells (BOC) or an archive, in binary, hex or base64, plain or under gzip or zstd.',
  );
}

export function binaryKind(start: Buffer): Unwrapped['kind'] | Wrapper | undefined {
  if (start.length < 4) return undefined;
  const magic = start.readUInt32BE();
  if (BOC_MAGICS.includes(magic)) return 'boc';
  if (magic === PACKAGE_MAGIC || magic === TYCHO_ARCHIVE_MAGIC) return 'archive';
  if (magic >>> 16 === GZIP_MAGIC) return 'gzip';
  return isZstd(start) ? 'zstd' : undefined;
}
