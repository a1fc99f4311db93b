// The root actor. Every event enters here. It owns a partition actor for each database and a save actor for each
// block under way, passes messages between them, and runs one GC step at a time.

import {
  type AnyActorRef,
  type AnyEventObject,
  type AnyMachineSnapshot,
  assertEvent,
  assign,
  createActor,
  enqueueActions,
  setup,
} from 'xstate';
import { effectActions, perform } from './effects';
import type { ProvedNetwork, StoreEvent, Subscriber, UnfinishedImport } from './events';
import type { FromPartition, FromSave, ToPartition } from './messages';
import { partitionMachine } from './partition';
import { type SaveContext, saveMachine } from './save';

export interface CoordinatorContext {
  /** The ids of its children. */
  parts: string[];
  saves: string[];
  /** The databases that the GC step waits for. */
  sweeping: string[];
  /** The databases keep what these have finished, until they are run again or a GC step starts. */
  unfinishedImports: UnfinishedImport[];
  /** GC keeps what these have not acknowledged. */
  subscribers: Subscriber[];
  network: ProvedNetwork | null;
}

type CoordinatorEvent = StoreEvent | FromPartition | FromSave;

const base = setup({
  types: { context: {} as CoordinatorContext, events: {} as CoordinatorEvent },
  actors: { partition: partitionMachine, save: saveMachine },
  actions: effectActions,
});

type SaveSnapshot = { context: SaveContext };
type Delivery = [child: string, message: AnyEventObject];

/** An action that sends messages to those of the named children that exist. */
function deliver(
  plan: (context: CoordinatorContext, event: CoordinatorEvent) => Delivery[],
): ReturnType<typeof base.enqueueActions> {
  return base.enqueueActions(({ context, event, system, enqueue }) => {
    for (const [id, message] of plan(context, event)) {
      const child = system.get(id) as AnyActorRef | undefined;
      if (child) enqueue.sendTo(child, message);
    }
  });
}

const passToPartition = deliver((_, event) => ('part' in event ? [[event.part, event]] : []));
const passToSave = deliver((_, event) => ('key' in event ? [[event.key, event]] : []));

/** Dozens of saves may wait in line, and an event costs each of them time, so it goes only to those that it concerns. */
function passToSaves(
  concerns: (save: SaveSnapshot, event: CoordinatorEvent) => boolean,
): ReturnType<typeof base.enqueueActions> {
  return base.enqueueActions(({ context, event, system, enqueue }) => {
    for (const key of context.saves) {
      const save = system.get(key) as AnyActorRef;
      if (concerns(save.getSnapshot() as SaveSnapshot, event)) enqueue.sendTo(save, event);
    }
  });
}

const passToUndoing = passToSaves(({ context }) => context.lastFailure !== null);
const passToSuccessors = passToSaves(
  ({ context }, event) => 'key' in event && context.bases.includes(event.key),
);

/** An import leaves pieces under keys of their own, so for one the databases look through all their markers. */
const askPartitions = deliver(({ parts, unfinishedImports }, event) => {
  assertEvent(event, ['ask', 'undo', 'gc.started']);
  if (event.type === 'gc.started') {
    const keys = event.keys.length > 0 && unfinishedImports.length === 0 ? event.keys : null;
    return parts.map((part) => [part, { type: 'delete', cancel: null, keys } satisfies ToPartition]);
  }
  const { key } = event;
  const message: ToPartition =
    event.type === 'ask'
      ? { type: 'save', key }
      : { type: 'delete', cancel: key, keys: event.isImport ? null : [key] };
  return event.parts.map((part) => [part, message]);
});

const moveSubscriber = base.assign(({ context, event }) => {
  assertEvent(event, ['subscriber.moved', 'subscriber.dropped']);
  const others = context.subscribers.filter(({ name }) => name !== event.name);
  return {
    subscribers: 'position' in event ? [...others, { name: event.name, position: event.position }] : others,
  };
});

/** The first start, and one after a change of the split depth, bring new databases. */
const start = base.enqueueActions(({ context, event, system, enqueue }) => {
  assertEvent(event, 'store.opened');
  const parts = event.parts.map(({ part }) => part);
  for (const part of context.parts) if (!parts.includes(part)) enqueue.stopChild(part);
  for (const input of event.parts) {
    if (context.parts.includes(input.part)) enqueue.sendTo(input.part, { ...input, type: 'restart' });
    else enqueue.spawnChild('partition', { id: input.part, systemId: input.part, input });
  }
  for (const key of context.saves) enqueue.sendTo(system.get(key) as AnyActorRef, { type: 'restart' });
  enqueue.assign({ parts, sweeping: [] });
});

/**
 * `spawnChild` would list the save among the snapshot's children, and XState copies that list at each start and stop.
 * With dozens in line, that took a third of the machines' time. So a save is found by its system id alone.
 */
const beginSave = base.enqueueActions(({ context: { saves, unfinishedImports }, event, self, enqueue }) => {
  assertEvent(event, 'save.requested');
  const { type: _type, ...request } = event;
  enqueue.assign({
    saves: [...saves, request.key],
    unfinishedImports: unfinishedImports.filter(({ key }) => key !== request.key),
  });
  const input = { unstoredBases: request.bases.filter((key) => saves.includes(key)), ...request };
  const { actors } = (self.getSnapshot() as AnyMachineSnapshot).machine.implementations;
  const options = { id: request.key, systemId: request.key, src: 'save', parent: self, input };
  enqueue(() => createActor(actors.save as typeof saveMachine, options).start());
});

const endSave = base.enqueueActions(({ context, event, system, enqueue }) => {
  assertEvent(event, 'settled');
  enqueue.assign({ saves: context.saves.filter((key) => key !== event.key) });
  enqueue.stopChild(system.get(event.key) as AnyActorRef);
});

export const coordinatorMachine = base.createMachine({
  id: 'coordinator',
  context: { parts: [], saves: [], sweeping: [], unfinishedImports: [], subscribers: [], network: null },
  initial: 'closed',
  on: {
    'store.opened': { target: '.running', actions: start },
    'block.noted': {
      actions: enqueueActions(({ event: { key, note }, enqueue }) =>
        enqueue(perform({ type: 'note', key, note })),
      ),
    },
    'save.requested': {
      guard: ({ context, event }) => !context.saves.includes(event.key),
      actions: beginSave,
    },
    'save.*': { actions: passToSave },
    'part.*': { actions: passToPartition },
    'subscriber.*': { actions: moveSubscriber },
    'network.proved': {
      actions: assign({ network: ({ event: { type: _type, ...proved } }) => proved }),
    },
    saved: { actions: passToSave },
    failed: { actions: passToSave },
    refused: { actions: passToSave },
    swept: { actions: passToUndoing },
    ask: { actions: askPartitions },
    undo: { actions: askPartitions },
    suspended: {
      actions: assign({
        unfinishedImports: ({ context, event: { key, importId } }) => [
          ...context.unfinishedImports,
          { key, importId },
        ],
      }),
    },
    settled: { actions: [endSave, passToSuccessors] },
  },
  states: {
    closed: {},
    running: {
      on: {
        'gc.started': {
          target: 'collecting',
          actions: [
            enqueueActions(({ context, event, enqueue }) => {
              enqueue.assign({ sweeping: context.parts });
              enqueue(perform({ type: 'remove', keys: event.keys }));
            }),
            askPartitions,
            assign({ unfinishedImports: [] }),
          ],
        },
      },
    },
    collecting: {
      always: {
        description: 'all swept',
        guard: ({ context }) => context.sweeping.length === 0,
        target: 'running',
        actions: perform({ type: 'collected' }),
      },
      on: {
        swept: {
          actions: [
            assign({
              sweeping: ({ context, event }) => context.sweeping.filter((part) => part !== event.part),
            }),
            passToUndoing,
          ],
        },
      },
    },
  },
});
