import type { StateHeader } from '../chain/state-header';
import type { Control } from '../support/control';
import type { SaveReceipt } from '../workers/calls/save-calls';

/** A state in one file or in several, on its way into the databases. */
export interface IncomingState {
  readonly header: StateHeader;
  readonly cellCount: number;
  /** The same whenever the same content is imported. */
  readonly importId: string;
  /** Of a zerostate in one file, whose block id is made of its own hashes. */
  readonly fileHash: string | undefined;
  /** The databases that may have a share of it. */
  readonly parts: string[];
  readonly control: Control;
  /** Checks and hashes all of it, and writes nothing. */
  hash(): Promise<string>;
  /** Writes one database's share. The main one goes last, because it needs the partitions' root hashes. */
  commit(part: string, save: ImportTarget): Promise<SaveReceipt>;
}

export interface ImportTarget {
  key: string;
  journalSeq: number;
}
