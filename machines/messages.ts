// What the actors tell each other. These follow from the events, so they are not journalled.

import type { Failure } from './events';

export type ToPartition =
  | { type: 'save'; key: string }
  /** With no `keys`, the database's own markers say what there is to delete. */
  | { type: 'delete'; cancel: string | null; keys: string[] | null };

export type FromPartition =
  | { type: 'saved'; part: string; key: string; root: string }
  | { type: 'failed' | 'refused'; part: string; key: string; failure: Failure }
  /** It has deleted all that it was asked to, or cannot for now. */
  | { type: 'swept'; part: string };

export type FromSave =
  | { type: 'ask'; parts: string[]; key: string }
  | { type: 'undo'; parts: string[]; key: string; isImport: boolean }
  /** An import was interrupted, and its finished shares are to stay. */
  | { type: 'suspended'; key: string; importId: string }
  | { type: 'settled'; key: string; isStored: boolean };
