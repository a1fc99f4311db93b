// The life of one sync. Unlike the store's machines it is not journalled: after a restart, the stored states say where
// to go on from. Its work is in the actors that the host provides.

import { assign, fromPromise, setup } from 'xstate';

export interface SyncContext {
  isWatching: boolean;
  /** It ends at this masterchain seqno. */
  until: number | undefined;
  /** The newest masterchain block that is stored with its shards, and the newest that is proved. */
  seqno: number | undefined;
  headSeqno: number | undefined;
  hasListChanged: boolean;
  error: unknown;
}

export type SyncEvent =
  | { type: 'advanced'; seqno: number }
  | { type: 'head.proved'; seqno: number }
  | { type: 'list.changed' }
  | { type: 'stop' };

const provided = fromPromise<void>(() => Promise.reject(new Error('The host provides this actor.')));

const base = setup({
  types: {
    context: {} as SyncContext,
    events: {} as SyncEvent,
    input: {} as Pick<SyncContext, 'isWatching' | 'until'>,
  },
  actors: { start: provided, awaitHead: provided, follow: provided, updateList: provided, refetch: provided },
  guards: {
    /** A full store cannot step over blocks that no server has. A watching one can fetch its accounts again. */
    mayRefetch: ({ context, event }) =>
      context.isWatching && (event as { error?: { code?: string } }).error?.code === 'NOT_KEPT',
  },
  actions: { recordError: assign({ error: ({ event }) => (event as { error?: unknown }).error }) },
});

const fail = { target: 'failed', actions: 'recordError' } as const;
const refetchOrFail = [{ guard: 'mayRefetch', target: 'refetching', description: 'not kept' }, fail] as const;

export const syncMachine = base.createMachine({
  id: 'sync',
  context: ({ input }) => ({
    seqno: undefined,
    headSeqno: undefined,
    hasListChanged: false,
    error: undefined,
    ...input,
  }),
  initial: 'starting',
  on: {
    advanced: { actions: assign({ seqno: ({ event }) => event.seqno }) },
    'head.proved': { actions: assign({ headSeqno: ({ event }) => event.seqno }) },
    'list.changed': { actions: assign({ hasListChanged: true }) },
    stop: '.stopped',
  },
  states: {
    starting: { invoke: { src: 'start', onDone: 'waiting', onError: fail } },
    waiting: {
      always: [
        { guard: ({ context }) => context.hasListChanged, target: 'updating', description: 'list changed' },
        {
          guard: ({ context: { seqno, until = Infinity } }) => seqno! >= until,
          target: 'done',
          description: 'at the end',
        },
      ],
      invoke: { src: 'awaitHead', onDone: 'following', onError: fail },
    },
    following: { invoke: { src: 'follow', onDone: 'waiting', onError: refetchOrFail } },
    updating: {
      entry: assign({ hasListChanged: false }),
      invoke: { src: 'updateList', onDone: 'waiting', onError: refetchOrFail },
    },
    refetching: { invoke: { src: 'refetch', onDone: 'waiting', onError: fail } },
    done: { type: 'final' },
    stopped: { type: 'final' },
    failed: { type: 'final' },
  },
});
