// How a read-only store keeps up with its writer's journal. It is not journalled, because a reader writes nothing.

import { assign, fromPromise, setup } from 'xstate';
import { backoffMs } from './policy';

export interface ReplicaContext {
  /** Since the last look that worked. */
  failures: number;
  /** Someone has asked for a look since the current one began. */
  isAsked: boolean;
}

const POLL_MS = 100;
const LONGEST_PAUSE_MS = 1000;

export const replicaMachine = setup({
  types: { context: {} as ReplicaContext, events: {} as { type: 'asked' } },
  actors: { look: fromPromise<void>(() => Promise.reject(new Error('The host provides this actor.'))) },
  delays: { poll: POLL_MS, pause: ({ context }) => Math.min(LONGEST_PAUSE_MS, backoffMs(context.failures)) },
}).createMachine({
  id: 'replica',
  context: { failures: 0, isAsked: false },
  initial: 'current',
  on: { asked: { actions: assign({ isAsked: true }) } },
  states: {
    current: {
      always: { guard: ({ context }) => context.isAsked, target: 'looking', description: 'asked' },
      after: { poll: 'looking' },
    },
    looking: {
      entry: assign({ isAsked: false }),
      invoke: {
        src: 'look',
        onDone: { target: 'current', actions: assign({ failures: 0 }) },
        onError: { target: 'cutOff', actions: assign({ failures: ({ context }) => context.failures + 1 }) },
      },
    },
    cutOff: { after: { pause: 'looking' } },
  },
});
