import { isOnServer } from '../config/database-url';
import {
  about,
  damage,
  hasCode,
  messageOf,
  REPAIR_ADVICE,
  ShardkeepError,
  systemCode,
  writeFailure,
} from '../support/errors';
import { isDamage } from './level/checksum';
import { accessFailure, isAccessFailure } from './rows';

/** How errors name a database. */
export function describeDatabase({ name, dir }: { name: string; dir: string }): string {
  const kind =
    name === 'journal' ? 'The journal' : name === 'main' ? 'The main database' : `Partition ${name}`;
  return `${kind} (${dir})`;
}

export function openFailure(subject: string, error: unknown): ShardkeepError {
  if (hasCode(error, 'UNAVAILABLE')) return about(subject, error);
  if (error instanceof ShardkeepError) return error;
  if (systemCode(error) === 'LEVEL_LOCKED') return lockedStore(subject, error);
  if (isAccessFailure(error)) return accessFailure(subject, error);
  if (isDamage(error) || /corruption|no such file/i.test(messageOf(error))) {
    return damage(subject, `${messageOf(error)}. If this is an unfinished copy, finish it`, error);
  }
  return writeFailure(subject, error);
}

export function lockedStore(subject: string, cause?: unknown): ShardkeepError {
  return new ShardkeepError(
    'STORE_LOCKED',
    `${subject} is open in another process, or already in this one. Close it there first.`,
    cause,
  );
}

export function missingDatabase(subject: string): ShardkeepError {
  return new ShardkeepError(
    'DATABASE_MISSING',
    isTable(subject)
      ? `${subject}: the table is missing or empty. Check the URL. A partition on another server goes in part_urls. If it is lost, run "shardkeep repair".`
      : `${subject}: the folder is missing or empty. Mount it or put it back. A partition that was moved goes in part_dirs. If it is lost, run "shardkeep repair".`,
  );
}

export function foreignDatabase(subject: string, found: string): ShardkeepError {
  return new ShardkeepError(
    'DATABASE_FOREIGN',
    isTable(subject)
      ? `${subject}: the table holds ${found}. Check the URL.`
      : `${subject}: the folder holds ${found}. Put the right folder back. If that is lost, move this one away and run "shardkeep repair".`,
  );
}

export function staleDatabase(subject: string, found: string): ShardkeepError {
  return new ShardkeepError(
    'DATABASE_STALE',
    `${subject}: is an older copy, or has lost its last writes (${found}). ${isTable(subject) ? 'Its server was restored from a backup, or promoted without the last commits. Use the current one' : 'Put the current folder back'} if you have it.${REPAIR_ADVICE}`,
  );
}

function isTable(subject: string): boolean {
  return isOnServer(subject.slice(subject.indexOf('(') + 1));
}
