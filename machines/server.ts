// The life of one HTTP server. It is not journalled. Its work is in the actors that the host provides.

import { assign, fromPromise, setup } from 'xstate';

const provided = fromPromise<void>(() => Promise.reject(new Error('The host provides this actor.')));

export const serverMachine = setup({
  types: {
    context: {} as { drainMs: number; error: unknown },
    events: {} as { type: 'stop' },
    input: {} as { drainMs: number },
  },
  actors: { listen: provided, drain: provided, release: provided },
  actions: { recordError: assign({ error: ({ event }) => (event as { error?: unknown }).error }) },
  delays: { drainMs: ({ context }) => context.drainMs },
}).createMachine({
  id: 'server',
  context: ({ input }) => ({ ...input, error: undefined }),
  initial: 'starting',
  states: {
    starting: {
      invoke: { src: 'listen', onDone: 'serving', onError: { target: 'releasing', actions: 'recordError' } },
    },
    serving: { on: { stop: 'draining' } },
    // It takes no new request, and finishes those that it has begun. A client that stalls cannot keep it here.
    draining: {
      invoke: { src: 'drain', onDone: 'releasing', onError: 'releasing' },
      after: { drainMs: 'releasing' },
    },
    releasing: { invoke: { src: 'release', onDone: 'closed', onError: 'closed' } },
    closed: { type: 'final' },
  },
});
