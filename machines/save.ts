// The life of one block's save. It is applied in memory first, where a bad block fails. A virtual state ends
// there. A direct one asks each database to commit, asks again after a failure for as long as it takes, and sets
// a flag only when the databases that the flag stands for have all answered `saved`.

import { assertEvent, assign, enqueueActions, setup } from 'xstate';
import { effectActions, perform } from './effects';
import { type EventOf, type Failure, MAIN, type SaveRequest } from './events';
import type { FromPartition, FromSave } from './messages';
import { backoffMs, isDirect } from './policy';

export interface SaveContext extends SaveRequest {
  /** Bases whose own saves have not ended. */
  unstoredBases: string[];
  unwrittenCells: number;
  /** The databases that have a share of a direct state. Empty until it is applied. */
  parts: string[];
  /** Those that have not answered: `saved` while it commits, `swept` while it is undone. */
  awaited: string[];
  /** Those among them that are not at work on it. */
  unasked: string[];
  retries: number;
  lastFailure: Failure | null;
}

type SaveEvent =
  | FromPartition
  | Extract<FromSave, { type: 'settled' }>
  | { type: 'restart' }
  | EventOf<'save.applied' | 'save.interrupted' | 'save.retried' | 'save.rejected'>;

/**
 * Tags a state in which the coordinator stops the save. From a final state, XState would send an event named after
 * the block, and it keeps every event name in memory for good.
 */
export const END = 'end';

const CUT_SHORT: Failure = { code: 'ABORTED', message: 'The process ended before the save did.' };
const BASE_FAILED: Failure = { code: 'CHAIN_GAP', message: 'The block before it could not be saved.' };

const base = setup({
  types: {
    context: {} as SaveContext,
    events: {} as SaveEvent,
    input: {} as SaveRequest & { unstoredBases: string[] },
  },
  actions: effectActions,
});

/** The top of an imported tree holds the partitions' root hashes, so the main database goes last. */
function askable({ source, unasked, awaited }: SaveContext): string[] {
  return source === 'file' && awaited.length > 1 ? unasked.filter((part) => part !== MAIN) : unasked;
}

const ask = base.enqueueActions(({ context, enqueue }) => {
  const parts = askable(context);
  enqueue.assign({ unasked: context.unasked.filter((part) => !parts.includes(part)) });
  enqueue.sendParent({ type: 'ask', parts, key: context.key } satisfies FromSave);
});

const recordSaved = base.enqueueActions(({ context, event, enqueue }) => {
  assertEvent(event, 'saved');
  const { key } = context;
  const awaited = context.awaited.filter((part) => part !== event.part);
  enqueue.assign(event.part === MAIN ? { awaited, stateHash: event.root } : { awaited });
  if (event.part === MAIN) enqueue(perform({ type: 'flag', key, flag: 'mainSaved' }));
  const isLastPartition = event.part !== MAIN && awaited.every((part) => part === MAIN);
  if (isLastPartition || context.parts.length === 1) {
    enqueue(perform({ type: 'flag', key, flag: 'partitionsSaved' }));
  }
});

const recordFailure = base.assign(({ context, event }) => {
  assertEvent(event, ['failed', 'refused', 'save.interrupted', 'save.rejected']);
  return {
    lastFailure: event.failure,
    unasked: event.type === 'failed' ? [...context.unasked, event.part] : context.unasked,
  };
});

const scheduleRetry = base.enqueueActions(({ context: { key, retries }, enqueue }) => {
  enqueue.assign({ retries: retries + 1 });
  enqueue(
    perform({ type: 'schedule', delayMs: backoffMs(retries + 1), event: { type: 'save.retried', key } }),
  );
});

/** The undo that follows then takes only what was half written. */
const keepFinishedShares = base.enqueueActions(({ context: { key, importId }, enqueue }) =>
  enqueue.sendParent({ type: 'suspended', key, importId: importId! } satisfies FromSave),
);

/** A file that cannot be read, as on a disk that was unplugged, interrupts an import. It does not prove it wrong. */
const keepSharesIfUnreadable = base.enqueueActions(({ context: { importId, lastFailure }, enqueue }) => {
  if (importId !== undefined && lastFailure!.code === 'FILE_ERROR') enqueue(keepFinishedShares);
});

const reportStored = base.enqueueActions(({ context, enqueue }) => {
  const { key, stateHash, bases, minRefMcSeqno, unwrittenCells } = context;
  enqueue(
    perform({ type: 'stored', key, state: { stateHash: stateHash!, bases, minRefMcSeqno, unwrittenCells } }),
  );
  enqueue.sendParent({ type: 'settled', key, isStored: true } satisfies FromSave);
});

export const saveMachine = base.createMachine({
  id: 'save',
  context: ({ input }) => ({
    unwrittenCells: 0,
    parts: [],
    awaited: [],
    unasked: [],
    retries: 0,
    lastFailure: null,
    ...input,
  }),
  initial: 'waiting',
  on: {
    'save.rejected': { target: '.undoing', actions: recordFailure },
    restart: [
      {
        guard: ({ context }) => context.source === 'block',
        target: '.waiting',
        description: 'from block data',
      },
      {
        guard: ({ context }) => context.importId !== undefined,
        target: '.undoing',
        actions: [assign({ lastFailure: CUT_SHORT }), keepFinishedShares],
        description: 'an import, to go on',
      },
      { target: '.undoing', actions: assign({ lastFailure: CUT_SHORT }), description: 'from the caller' },
    ],
  },
  states: {
    waiting: {
      always: {
        guard: ({ context }) => context.unstoredBases.length === 0,
        target: 'applying',
        description: 'bases stored',
      },
      on: {
        settled: [
          {
            guard: ({ event }) => event.isStored,
            actions: assign({
              unstoredBases: ({ context, event }) => context.unstoredBases.filter((key) => key !== event.key),
            }),
          },
          {
            description: 'a base failed',
            guard: ({ context, event }) => context.unstoredBases.includes(event.key),
            target: 'undoing',
            actions: assign({ lastFailure: BASE_FAILED }),
          },
        ],
      },
    },
    applying: {
      entry: enqueueActions(({ context: { key }, enqueue }) => enqueue(perform({ type: 'apply', key }))),
      on: {
        'save.applied': [
          {
            description: 'resumed',
            guard: ({ context }) => context.parts.length > 0,
            target: 'committing',
            actions: assign({ unasked: ({ context }) => context.awaited }),
          },
          {
            description: 'direct',
            guard: ({ context, event }) => isDirect(context, event.unwrittenCells),
            target: 'committing',
            actions: assign(({ event: { parts } }) => ({ parts, awaited: parts, unasked: parts })),
          },
          { target: 'virtual', actions: assign({ unwrittenCells: ({ event }) => event.unwrittenCells }) },
        ],
        'save.interrupted': { target: 'interrupted', actions: recordFailure },
      },
    },
    interrupted: {
      entry: scheduleRetry,
      on: { 'save.retried': 'applying' },
    },
    committing: {
      always: [
        { guard: ({ context }) => context.awaited.length === 0, target: 'saved', description: 'all saved' },
        { guard: ({ context }) => askable(context).length > 0, actions: ask, description: 'ask' },
      ],
      on: {
        saved: { actions: recordSaved },
        failed: { target: 'backingOff', actions: recordFailure },
        refused: { target: 'undoing', actions: [recordFailure, keepSharesIfUnreadable] },
      },
    },
    backingOff: {
      entry: scheduleRetry,
      on: {
        saved: { actions: recordSaved },
        failed: { actions: recordFailure },
        refused: { target: 'undoing', actions: [recordFailure, keepSharesIfUnreadable] },
        'save.retried': 'committing',
      },
    },
    undoing: {
      entry: enqueueActions(({ context: { key, parts, source }, enqueue }) => {
        enqueue.assign({ awaited: parts, unasked: [] });
        enqueue(perform({ type: 'cancel', key }));
        enqueue.sendParent({ type: 'undo', key, parts, isImport: source === 'file' } satisfies FromSave);
      }),
      always: {
        guard: ({ context }) => context.awaited.length === 0,
        target: 'rejected',
        description: 'all swept',
      },
      on: {
        swept: {
          actions: assign({
            awaited: ({ context, event }) => context.awaited.filter((part) => part !== event.part),
          }),
        },
        restart: { target: 'undoing', reenter: true },
      },
    },
    virtual: {
      tags: END,
      entry: [
        enqueueActions(({ context: { key }, enqueue }) =>
          enqueue(perform({ type: 'flag', key, flag: 'isVirtual' })),
        ),
        reportStored,
      ],
    },
    saved: { tags: END, entry: reportStored },
    rejected: {
      tags: END,
      entry: enqueueActions(({ context: { key, lastFailure, isNew }, enqueue }) => {
        enqueue(perform({ type: 'rejected', key, failure: lastFailure!, forget: isNew }));
        enqueue.sendParent({ type: 'settled', key, isStored: false } satisfies FromSave);
      }),
    },
  },
});
