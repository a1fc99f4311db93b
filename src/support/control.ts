// Lets the host cancel a long job in the workers, and read its progress, through shared memory.

import { ShardkeepError } from './errors';

export interface WaitOptions {
  signal?: AbortSignal;
}

/** Called between chunks of a long job, with the units done since the last call. It throws to cancel. */
export type Pause = (advance: number) => Promise<void>;

const CANCELLED = 0;
const PROGRESS = 1;

/** Shared by the host and the threads that do one long job: it cancels, and they count what is done. */
export type Control = Uint32Array;

export function newControl(): Control {
  return new Uint32Array(new SharedArrayBuffer(8));
}

export function cancel(control: Control): void {
  Atomics.store(control, CANCELLED, 1);
}

export function progressOf(control: Control): number {
  return Atomics.load(control, PROGRESS);
}

export function setProgress(control: Control, done: number): void {
  Atomics.store(control, PROGRESS, done);
}

export function abortedError(cause?: unknown): ShardkeepError {
  return new ShardkeepError('ABORTED', 'Stopped on request.', cause);
}

/** Counts work that is done, and throws if the job was cancelled. */
export function advance(control: Control, amount: number): void {
  if (Atomics.load(control, CANCELLED) === 1) throw abortedError();
  Atomics.add(control, PROGRESS, amount);
}

/** `breathe` lets the thread's other work run. */
export function pauseOf(control: Control | undefined, breathe: () => Promise<void> | undefined): Pause {
  return async (amount) => {
    await breathe();
    if (control) advance(control, amount);
  };
}
