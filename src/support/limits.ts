import { ShardkeepError } from './errors';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Bounds on input, each well above what real chains produce. docs/reliability.md lists them. */
export const LIMITS = {
  /** The most that a cell's 16-bit depth can say. */
  cellDepth: 65_535,
  stateCells: 2 ** 31 - 1,
  /** These two hold for any BOC that is read whole: a block, an update, an archive entry. */
  blockCells: 2 ** 23,
  blockBytes: 256 * MIB,
  bocRoots: 16_384,
  /** These two hold for the accounts that a split state's header shows, and for a part's extra currencies. */
  topCells: 65_536,
  topDepth: 512,
  zstdWindowBytes: 128 * MIB,
  /** Compressed input may grow to `expansionFloorBytes`, or to this many times its size if that is more. */
  expansionRatio: 200,
  expansionFloorBytes: 64 * MIB,
  /** Encodings inside one another, as in base64 of gzip. */
  wrappers: 4,
} as const;

export function checkLimit(what: string, value: number, limit: number): void {
  if (value > limit) {
    throw new ShardkeepError('LIMIT_EXCEEDED', `${what} is ${value}, and the limit is ${limit}.`);
  }
}

/** The format of every database, block file and event log that this release writes. */
export const FORMAT_VERSION = 2;

export function checkFormatVersion(subject: string, version: number): void {
  if (version > FORMAT_VERSION) {
    throw new ShardkeepError(
      'NEWER_FORMAT',
      `${subject}: has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Upgrade shardkeep.`,
    );
  }
}
