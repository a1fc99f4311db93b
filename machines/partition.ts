// One database. It does one write at a time, and reopens after any failure, because Level loses what it
// acknowledges after a failed write.

import { assertEvent, assign, enqueueActions, setup } from 'xstate';
import { effectActions, perform } from './effects';
import type { EventOf, Failure, Progress } from './events';
import type { FromPartition, ToPartition } from './messages';
import { backoffMs } from './policy';

export interface PartitionContext extends Progress {
  part: string;
  /** The save that it is writing, and those that wait. */
  current: string | null;
  queue: string[];
  isDeleteAsked: boolean;
  /** A delete began and was not seen to end. The next GC step or start finishes it. */
  hasLeftovers: boolean;
  /** The states that it has yet to delete. Null if they are too many to list, or are not known. */
  toDelete: string[] | null;
  failedReopens: number;
  lastFailure: Failure | null;
}

/** The list is part of every snapshot. */
const MAX_LISTED_KEYS = 4096;

type PartitionEvent =
  | ToPartition
  | ({ type: 'restart' } & Progress)
  | EventOf<
      'part.saved' | 'part.refused' | 'part.deleted' | 'part.failed' | 'part.retried' | 'part.reopened'
    >;

const base = setup({
  types: {
    context: {} as PartitionContext,
    events: {} as PartitionEvent,
    input: {} as { part: string } & Progress,
  },
  actions: effectActions,
});

const recordProgress = base.assign(({ event }) => {
  assertEvent(event, ['restart', 'part.saved', 'part.deleted', 'part.reopened']);
  return { commit: event.commit, cells: event.cells, bytes: event.bytes };
});

const recordFailure = base.assign(({ event }) => {
  assertEvent(event, ['part.failed', 'part.refused']);
  return { lastFailure: event.failure };
});

const answerSave = base.enqueueActions(({ context: { part, current }, event, enqueue }) => {
  assertEvent(event, ['part.saved', 'part.failed', 'part.refused']);
  const key = current!;
  const answer: FromPartition =
    event.type === 'part.saved'
      ? { type: 'saved', part, key, root: event.root }
      : { type: event.type === 'part.failed' ? 'failed' : 'refused', part, key, failure: event.failure };
  enqueue.assign({ current: null });
  enqueue.sendParent(answer);
});

/** A request that came during the delete gets a delete of its own, and is answered after that. */
const answerDelete = base.enqueueActions(({ context, enqueue }) => {
  if (!context.isDeleteAsked) {
    enqueue.sendParent({ type: 'swept', part: context.part } satisfies FromPartition);
  }
});

/** GC does not wait for a database that cannot be opened. */
const putOffDelete = base.enqueueActions(({ context, enqueue }) => {
  if (!context.isDeleteAsked) return;
  enqueue.assign({ isDeleteAsked: false, hasLeftovers: true });
  enqueue.sendParent({ type: 'swept', part: context.part } satisfies FromPartition);
});

const askDelete = base.assign(({ context, event }) => {
  assertEvent(event, 'delete');
  const keys = context.toDelete && event.keys && [...context.toDelete, ...event.keys];
  return {
    isDeleteAsked: true,
    toDelete: keys && keys.length <= MAX_LISTED_KEYS ? keys : null,
    queue: context.queue.filter((key) => key !== event.cancel),
  };
});

/** If another delete was asked for meanwhile, the list stays. Deleting a state twice does no harm. */
const finishDelete = base.assign(({ context }) => ({
  hasLeftovers: false,
  toDelete: context.isDeleteAsked ? context.toDelete : [],
}));

export const partitionMachine = base.createMachine({
  id: 'partition',
  context: ({ input }) => ({
    ...input,
    current: null,
    queue: [],
    isDeleteAsked: false,
    hasLeftovers: false,
    toDelete: [],
    failedReopens: 0,
    lastFailure: null,
  }),
  initial: 'open',
  on: {
    save: { actions: assign({ queue: ({ context, event }) => [...context.queue, event.key] }) },
    delete: { actions: askDelete },
    restart: {
      target: '.open',
      actions: [
        recordProgress,
        assign({
          current: null,
          queue: [],
          failedReopens: 0,
          isDeleteAsked: ({ context }) => context.isDeleteAsked || context.hasLeftovers,
        }),
      ],
    },
  },
  states: {
    open: {
      always: [
        { guard: ({ context }) => context.isDeleteAsked, target: 'deleting', description: 'asked to delete' },
        { guard: ({ context }) => context.queue.length > 0, target: 'saving', description: 'asked to save' },
      ],
      on: { 'part.failed': { target: 'reopening', actions: recordFailure } },
    },
    saving: {
      entry: enqueueActions(({ context, enqueue }) => {
        const [key, ...queue] = context.queue;
        enqueue.assign({ current: key, queue });
        enqueue(perform({ type: 'commit', part: context.part, key }));
      }),
      on: {
        'part.saved': { target: 'open', actions: [recordProgress, answerSave] },
        'part.refused': { target: 'open', actions: [recordFailure, answerSave] },
        'part.failed': { target: 'reopening', actions: [recordFailure, answerSave] },
      },
    },
    deleting: {
      entry: enqueueActions(({ context: { part, toDelete }, enqueue }) => {
        enqueue.assign({ isDeleteAsked: false, hasLeftovers: true });
        enqueue(perform({ type: 'delete', part, keys: toDelete }));
      }),
      on: {
        'part.deleted': {
          target: 'open',
          actions: [recordProgress, finishDelete, answerDelete],
        },
        'part.failed': { target: 'reopening', actions: [recordFailure, answerDelete] },
      },
    },
    reopening: {
      entry: enqueueActions(({ context: { part }, enqueue }) => enqueue(perform({ type: 'reopen', part }))),
      on: {
        'part.reopened': { target: 'open', actions: [recordProgress, assign({ failedReopens: 0 })] },
        'part.failed': {
          target: 'failed',
          actions: [recordFailure, assign({ failedReopens: ({ context }) => context.failedReopens + 1 })],
        },
      },
    },
    failed: {
      entry: [
        putOffDelete,
        enqueueActions(({ context: { part, failedReopens }, enqueue }) =>
          enqueue(
            perform({
              type: 'schedule',
              delayMs: backoffMs(failedReopens),
              event: { type: 'part.retried', part },
            }),
          ),
        ),
      ],
      on: {
        'part.retried': 'reopening',
        delete: { actions: [askDelete, putOffDelete] },
      },
    },
  },
});
