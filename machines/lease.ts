// A writer's hold on a store on PostgreSQL. It is not journalled, because it comes before the journal is opened.

import { assign, fromPromise, setup } from 'xstate';

export interface LeaseContext {
  standby: boolean;
  /** The server frees the lock after this long without a renewal. */
  leaseMs: number;
  error: unknown;
}

const RETRY_MS = 250;
const RENEWALS_PER_LEASE = 4;

/** Each says whether the store is this writer's. */
const provided = fromPromise<boolean>(() => Promise.reject(new Error('The host provides this actor.')));

export const leaseMachine = setup({
  types: { context: {} as LeaseContext, input: {} as Omit<LeaseContext, 'error'> },
  actors: { acquire: provided, renew: provided },
  guards: {
    isOurs: ({ event }) => event.output === true,
    mayWait: ({ context }) => context.standby,
    // Waiting does not give a role the rights that it lacks.
    mayRetry: ({ context, event }) => context.standby && event.error?.code !== 'BAD_CONFIG',
  },
  delays: { retry: RETRY_MS, renewal: ({ context }) => context.leaseMs / RENEWALS_PER_LEASE },
}).createMachine({
  id: 'lease',
  context: ({ input }) => ({ ...input, error: undefined }),
  initial: 'acquiring',
  states: {
    acquiring: {
      invoke: {
        src: 'acquire',
        onDone: [
          { guard: 'isOurs', target: 'holding', description: 'free' },
          { guard: 'mayWait', target: 'standingBy', description: 'standby' },
          { target: 'refused' },
        ],
        onError: [
          { guard: 'mayRetry', target: 'standingBy', description: 'standby' },
          { target: 'refused', actions: assign({ error: ({ event }) => event.error }) },
        ],
      },
    },
    standingBy: { after: { retry: 'acquiring' } },
    holding: { after: { renewal: 'renewing' } },
    renewing: {
      invoke: {
        src: 'renew',
        onDone: [{ guard: 'isOurs', target: 'holding', description: 'same epoch' }, { target: 'fenced' }],
        onError: 'lapsed',
      },
    },
    // Another writer may take over now. Until one does, this one's commits still pass.
    lapsed: { after: { retry: 'renewing' } },
    refused: { type: 'final' },
    fenced: { type: 'final' },
  },
});
