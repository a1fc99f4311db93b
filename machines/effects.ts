// What the machines ask of the world. A live store carries these out; a replay only records the flags.

import type { BlockNote, EventOf, Failure } from './events';

export interface StoredState {
  stateHash: string;
  bases: string[];
  minRefMcSeqno: number;
  unwrittenCells: number;
}

export type Effect =
  | { type: 'note'; key: string; note: BlockNote }
  | { type: 'apply'; key: string }
  | { type: 'commit'; part: string; key: string }
  | { type: 'flag'; key: string; flag: 'mainSaved' | 'partitionsSaved' | 'isVirtual' }
  | { type: 'stored'; key: string; state: StoredState }
  /** Stop what can be stopped of a save that has failed. */
  | { type: 'cancel'; key: string }
  | { type: 'rejected'; key: string; failure: Failure; forget: boolean }
  | { type: 'remove'; keys: string[] }
  /** Delete those of these states that the store does not need. With no `keys`, look through all the part's markers. */
  | { type: 'delete'; part: string; keys: string[] | null }
  | { type: 'collected' }
  | { type: 'reopen'; part: string }
  /** XState's own timers do not survive a snapshot, so waiting is an effect and its end is an event. */
  | { type: 'schedule'; delayMs: number; event: EventOf<'save.retried' | 'part.retried'> };

/** The action that hands an effect over. Whoever runs a machine provides its implementation. */
export function perform(effect: Effect): { type: 'perform'; params: Effect } {
  return { type: 'perform', params: effect };
}

export const effectActions = { perform: (_actor: unknown, _effect: Effect): void => {} };
