const NUMBERED_FILE = /^(\d+)\.(log|ldb)$/;

/** It holds the name of the manifest. */
export const CURRENT = 'CURRENT';
/** Shardkeep's own list of the tables that have passed their checksums. */
export const CHECKED = 'CHECKED';

/** A folder that holds the database in place of the files beside it. See replacement.ts. */
export const REPAIRED = 'repaired';

export function fileName(number: number, kind: 'log' | 'ldb'): string {
  return `${String(number).padStart(6, '0')}.${kind}`;
}

/** Oldest first. */
export function fileNumbers(names: readonly string[], kind: 'log' | 'ldb'): number[] {
  return names
    .map((name) => NUMBERED_FILE.exec(name))
    .flatMap((match) => (match?.[2] === kind ? Number(match[1]) : []))
    .sort((a, b) => a - b);
}

/** A folder with such a file holds a database, or what is left of one. */
export function isDataFile(name: string): boolean {
  return name === CURRENT || name === REPAIRED || NUMBERED_FILE.test(name);
}

/** A partition's folder may be a mount point, and may hold other things too. */
export function isLevelFile(name: string): boolean {
  return (
    NUMBERED_FILE.test(name) || /^(CURRENT|CHECKED|LOCK|LOG(\.old)?|MANIFEST-\d+|\d+\.dbtmp)$/.test(name)
  );
}
