// The messages between the host and a worker. Errors are sent as plain data, because crossing threads drops their class
// and code.

import { coded, type ErrorCode, MissingTree, ShardkeepError } from '../support/errors';
import { isError, realTime } from '../support/realm';

interface SentError {
  code: ErrorCode;
  message: string;
  stack: string | undefined;
  missingKey: string | undefined;
}

export type Outcome<T> = { value: T } | { error: SentError };

export interface Call {
  id: number;
  method: string;
  args: unknown[];
}

export type Reply = Outcome<unknown> & { id: number };

export function failedOutcome(thrown: unknown): Outcome<never> {
  const { code, message } = coded(thrown);
  const stack = isError(thrown) ? thrown.stack : undefined;
  return {
    error: { code, message, stack, missingKey: thrown instanceof MissingTree ? thrown.key : undefined },
  };
}

export function outcomeOf<T>(attempt: () => T): Outcome<T> {
  try {
    return { value: attempt() };
  } catch (thrown) {
    return failedOutcome(thrown);
  }
}

export function valueOf<T>(outcome: Outcome<T>): T {
  if ('value' in outcome) return outcome.value;
  const { code, message, stack, missingKey } = outcome.error;
  if (missingKey !== undefined) throw new MissingTree(message, missingKey);
  throw new ShardkeepError(code, message, Object.assign(new Error(message), { stack }));
}

/**
 * Batches the messages of one turn of the event loop into one post, because waking a thread costs more than the data
 * does.
 */
export function outbox<T>(post: (messages: T[]) => void): (message: T) => void {
  const waiting: T[] = [];
  return (message) => {
    if (waiting.push(message) === 1) realTime.nextTick(() => post(waiting.splice(0)));
  };
}
