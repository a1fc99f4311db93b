// One liteserver, as its client sees it. This machine is not journalled: each run judges the servers anew.

import { assertEvent, setup } from 'xstate';

export interface LiteserverContext {
  /** Failures since the last useful answer. Each doubles the next pause. */
  failuresInRow: number;
  reason: string | undefined;
}

export type LiteserverEvent =
  | { type: 'needed' | 'greeted' | 'answered' | 'closed' }
  | { type: 'failed' | 'throttled' | 'lied'; reason: string };

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 30_000;

const base = setup({
  types: { context: {} as LiteserverContext, events: {} as LiteserverEvent },
  // The client provides both.
  actions: { connect: () => {}, disconnect: () => {} },
  delays: {
    pause: ({ context }) => Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (context.failuresInRow - 1)),
  },
});

const recordFailure = base.assign(({ context, event }) => {
  assertEvent(event, ['failed', 'throttled', 'lied']);
  return { failuresInRow: context.failuresInRow + 1, reason: event.reason };
});

const failed = { target: 'backingOff', actions: recordFailure } as const;

export const liteserverMachine = base.createMachine({
  id: 'liteserver',
  context: { failuresInRow: 0, reason: undefined },
  initial: 'unused',
  on: { lied: { target: '.dropped', actions: recordFailure }, closed: '.closed' },
  states: {
    unused: { on: { needed: 'connecting' } },
    connecting: { entry: 'connect', on: { greeted: 'ready', failed } },
    ready: {
      entry: base.assign({ reason: undefined }),
      on: {
        answered: {
          guard: ({ context }) => context.failuresInRow > 0,
          actions: base.assign({ failuresInRow: 0 }),
        },
        throttled: { target: 'resting', actions: recordFailure },
        failed,
      },
    },
    // The server has asked for a pause. Its connection stays, so that the answers under way still arrive.
    resting: { after: { pause: 'ready' }, on: { failed } },
    backingOff: { entry: 'disconnect', after: { pause: 'connecting' } },
    dropped: { entry: 'disconnect', type: 'final' },
    closed: { entry: 'disconnect', type: 'final' },
  },
});
