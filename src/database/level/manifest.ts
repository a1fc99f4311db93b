// The manifest is a log of edits to the list of a database's tables. An edit is a run of tagged fields.

import { Corruption } from './checksum';
import { Cursor } from './cursor';
import { KEY_SUFFIX_BYTES } from './entry';

const COMPARATOR = 1;
const LOG_NUMBER = 2;
const NEXT_FILE_NUMBER = 3;
const LAST_SEQUENCE = 4;
const COMPACTION_POINTER = 5;
const DELETED_TABLE = 6;
const NEW_TABLE = 7;
const PREVIOUS_LOG_NUMBER = 9;

export interface TableInfo {
  number: number;
  /** Tables of level 0 may overlap. Those of any other level do not, and a lower level has the newer rows. */
  level: number;
  bytes: number;
  firstKey: string;
  lastKey: string;
}

export interface Manifest {
  /** The oldest log whose rows are not all in tables. It is 0 until the first log is made. */
  logNumber: number;
  tables: TableInfo[];
}

export function foldManifest(edits: readonly Buffer[]): Manifest {
  const tables = new Map<number, TableInfo>();
  let logNumber: number | undefined;
  for (const edit of edits) {
    const cursor = new Cursor(edit);
    const key = (): string => cursor.text(cursor.varint()).slice(0, -KEY_SUFFIX_BYTES);
    while (!cursor.isDone) {
      const [tag, first] = [cursor.varint(), cursor.varint()];
      if (tag === LOG_NUMBER) logNumber = first;
      else if (tag === COMPARATOR) cursor.skip(first);
      else if (tag === COMPACTION_POINTER) key();
      else if (tag === DELETED_TABLE) tables.delete(cursor.varint());
      else if (tag === NEW_TABLE) {
        const number = cursor.varint();
        tables.set(number, { number, level: first, bytes: cursor.varint(), firstKey: key(), lastKey: key() });
      } else if (![NEXT_FILE_NUMBER, LAST_SEQUENCE, PREVIOUS_LOG_NUMBER].includes(tag)) {
        throw new Corruption(`the manifest has the unknown field ${tag}`);
      }
    }
  }
  if (logNumber === undefined) throw new Corruption('the manifest is cut short');
  return { logNumber, tables: [...tables.values()] };
}
