import { isError } from './realm';

/** Every code that a `ShardkeepError` can carry. docs/errors.md says what to do about each. */
export const ERROR_CODES = [
  'BAD_CONFIG',
  'BAD_ARGUMENT',
  'BAD_ADDRESS',
  'BAD_BLOCK_ID',
  'FILE_ERROR',
  'UNKNOWN_FORMAT',
  'TRUNCATED',
  'BAD_CRC',
  'BAD_BOC',
  'BAD_ARCHIVE',
  'BAD_COMPRESSION',
  'BAD_ENCODING',
  'BAD_LAYOUT',
  'LIMIT_EXCEEDED',
  'NOT_A_BLOCK',
  'NOT_A_STATE',
  'PARTIAL_STATE',
  'BAD_UPDATE',
  'BAD_PROOF',
  'WRONG_STATE',
  'WRONG_NETWORK',
  'WRONG_BLOCK_ID',
  'CHAIN_GAP',
  'STATE_NOT_FOUND',
  'STATE_RELEASED',
  'NOT_WATCHED',
  'AMBIGUOUS_BLOCK',
  'BLOCK_NOT_FOUND',
  'NOT_INDEXED',
  'STORE_NOT_FOUND',
  'STORE_LOCKED',
  'READ_ONLY',
  'SPLIT_DEPTH_MISMATCH',
  'NEWER_FORMAT',
  'DATABASE_MISSING',
  'DATABASE_FOREIGN',
  'DATABASE_STALE',
  'DAMAGED',
  'DISK_FULL',
  'WRITE_FAILED',
  'UNAVAILABLE',
  'BUSY',
  'ABORTED',
  'CLOSED',
  'NO_HONEST_SERVER',
  'NETWORK_UNAVAILABLE',
  'NOT_KEPT',
  'MESSAGE_REFUSED',
  'VM_MISSING',
  'VM_FAILED',
  'VM_TIMEOUT',
  'NO_NETWORK',
  'BAD_EVENT_LOG',
  'INTERNAL',
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

export class ShardkeepError extends Error {
  override readonly name = 'ShardkeepError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, cause?: unknown) {
    super(message, { cause });
    this.code = code;
  }
}

/**
 * A database has neither a draft nor a marker for a state. Only the host can tell whether that is damage or an evicted
 * draft.
 */
export class MissingTree extends ShardkeepError {
  constructor(
    message: string,
    readonly key: string,
  ) {
    super('STATE_NOT_FOUND', message);
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is ShardkeepError {
  return error instanceof ShardkeepError && codes.includes(error.code);
}

/** True for faults of the machine, not of the input: the same call may succeed later. */
export function isTransient(error: unknown): boolean {
  return hasCode(error, 'DISK_FULL', 'WRITE_FAILED', 'UNAVAILABLE', 'DATABASE_MISSING');
}

/** True for what stops a check and says nothing about the data that it was checking. */
export function isInterruption(error: unknown): boolean {
  return hasCode(error, 'ABORTED', 'CLOSED', 'FILE_ERROR', 'DISK_FULL', 'WRITE_FAILED', 'NEWER_FORMAT');
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** The `code` of an error from Node or Level. */
export function systemCode(error: unknown): unknown {
  return isError(error) && 'code' in error ? error.code : undefined;
}

export function coded(error: unknown): ShardkeepError {
  if (error instanceof ShardkeepError) return error;
  const isFileError = isError(error) && 'syscall' in error;
  return new ShardkeepError(isFileError ? 'FILE_ERROR' : 'INTERNAL', messageOf(error), error);
}

/** Puts the file, block or partition that an error is about in front of its message. */
export function about(subject: string, error: unknown): ShardkeepError {
  const inner = coded(error);
  if (inner.message.startsWith(`${subject}: `)) return inner;
  return new ShardkeepError(inner.code, `${subject}: ${inner.message}`, inner);
}

export function writeFailure(subject: string, error: unknown): ShardkeepError {
  if (error instanceof ShardkeepError) return about(subject, error);
  const reason = messageOf(error);
  // LevelDB gives only the text of a system error and not its code, so the text has to be matched.
  if (/no space left|quota exceeded|file too large/i.test(reason)) {
    const remedy = /too large/i.test(reason) ? 'Raise the limit on the size of files.' : 'Free some space.';
    return new ShardkeepError('DISK_FULL', `${subject}: no room to write (${reason}). ${remedy}`, error);
  }
  const advice = /permission denied|not permitted|read-only file system/i.test(reason)
    ? "Check the folder's owner and permissions."
    : 'Check the disk.';
  return new ShardkeepError('WRITE_FAILED', `${subject}: a write failed (${reason}). ${advice}`, error);
}

export const REPAIR_ADVICE = ' To mend it, run "shardkeep repair".';

export function damage(subject: string, fault: string, cause?: unknown): ShardkeepError {
  return new ShardkeepError('DAMAGED', `${subject}: ${fault}.${REPAIR_ADVICE}`, cause);
}

/** For a list of faults, which gives its advice once or not at all. */
export function withoutAdvice(message: string): string {
  return message.replace(REPAIR_ADVICE, '');
}

export function notHeld(): ShardkeepError {
  return new ShardkeepError(
    'NOT_WATCHED',
    'The store holds only the accounts that it watches, and this needs more of the state.',
  );
}

export function readOnlyError(): ShardkeepError {
  return new ShardkeepError(
    'READ_ONLY',
    'The store is open as a reader. Do this in the process that writes it.',
  );
}

export function closedError(): ShardkeepError {
  return new ShardkeepError('CLOSED', 'The store is closed.');
}

/** An error as the journal keeps it. */
export function failureOf(error: unknown): { code: string; message: string } {
  const { code, message } = coded(error);
  return { code, message };
}
