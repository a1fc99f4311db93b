import { type AnyActorRef, createActor, type InspectionEvent, type Observer, type Snapshot } from 'xstate';
import { type CoordinatorContext, coordinatorMachine } from './coordinator';
import type { Effect } from './effects';
import type { StoreEvent } from './events';
import { type PartitionContext, partitionMachine } from './partition';
import { type SaveContext, saveMachine } from './save';

export type Inspect = Observer<InspectionEvent> | ((event: InspectionEvent) => void);

export interface ActorState<Context> {
  state: string;
  context: Context;
}

/** All actors at one moment, as plain JSON. It is stored, so it has none of XState's own fields. */
export interface SystemState {
  coordinator: ActorState<CoordinatorContext>;
  partitions: ActorState<PartitionContext>[];
  saves: ActorState<SaveContext>[];
}

/** The actors of one store: an event goes in, and the effects that it calls for come out. */
export class ActorSystem {
  private root!: AnyActorRef;
  private readonly effects: Effect[] = [];

  constructor(
    from?: SystemState,
    private readonly inspect?: Inspect,
  ) {
    this.restore(from);
  }

  /** Replaces all actors. */
  restore(from: SystemState | undefined): void {
    const actions = { perform: (_: unknown, effect: Effect) => void this.effects.push(effect) };
    const actors = {
      partition: partitionMachine.provide({ actions }),
      save: saveMachine.provide({ actions }),
    };
    const root = createActor(coordinatorMachine.provide({ actions, actors }), {
      snapshot: from && toSnapshot(from),
      inspect: this.inspect,
    });
    // `send` throws it. Without a listener, XState would also throw it from a timer.
    root.subscribe({ error: () => {} });
    this.root = root.start();
  }

  send(event: StoreEvent): Effect[] {
    this.root.send(event);
    const { status, error } = this.root.getSnapshot() as Snapshot<unknown>;
    if (status === 'error') throw error;
    return this.effects.splice(0);
  }

  get coordinator(): ActorState<CoordinatorContext> {
    return stateOf(this.root);
  }

  partition(part: string): ActorState<PartitionContext> | undefined {
    return this.child(part);
  }

  /** Undefined once the save has ended. */
  save(key: string): ActorState<SaveContext> | undefined {
    return this.child(key);
  }

  get state(): SystemState {
    const { coordinator } = this;
    return {
      coordinator,
      partitions: coordinator.context.parts.map((part) => this.partition(part)!),
      saves: coordinator.context.saves.map((key) => this.save(key)!),
    };
  }

  /** No save is under way, and every database is open and idle. */
  get isAtRest(): boolean {
    const { saves, partitions } = this.state;
    return saves.length === 0 && partitions.every(({ state }) => state === 'open');
  }

  private child<Context>(id: string): ActorState<Context> | undefined {
    const actor = this.root.system.get(id) as AnyActorRef | undefined;
    return actor && stateOf(actor);
  }
}

function stateOf<Context>(actor: AnyActorRef): ActorState<Context> {
  const { value, context } = actor.getSnapshot() as { value: string; context: Context };
  return { state: value, context };
}

function toSnapshot({ coordinator, partitions, saves }: SystemState): Snapshot<unknown> {
  const child = (id: string, src: string, actor: ActorState<object>): [string, object] => [
    id,
    { src, systemId: id, snapshot: activeSnapshot(actor) },
  ];
  const children = Object.fromEntries([
    ...partitions.map((actor) => child(actor.context.part, 'partition', upgraded(actor))),
    ...saves.map((actor) => child(actor.context.key, 'save', actor)),
  ]);
  const { parts, saves: keys } = coordinator.context;
  const missing = [...parts, ...keys].find((id) => !Object.hasOwn(children, id));
  if (missing !== undefined) throw new Error(`the snapshot lacks the actor ${missing}`);
  // A snapshot of format 1 lacks these.
  const {
    unfinishedImports = [],
    subscribers = [],
    network = null,
  } = coordinator.context as Partial<CoordinatorContext>;
  return activeSnapshot(
    { ...coordinator, context: { ...coordinator.context, unfinishedImports, subscribers, network } },
    children,
  );
}

/** A snapshot of format 1 does not say which states a database had yet to delete. */
function upgraded({ state, context }: ActorState<PartitionContext>): ActorState<PartitionContext> {
  const { toDelete = context.isDeleteAsked || context.hasLeftovers ? null : [] } =
    context as Partial<PartitionContext>;
  return { state, context: { ...context, toDelete } };
}

function activeSnapshot({ state, context }: ActorState<object>, children = {}): Snapshot<unknown> {
  // Under Jest, `structuredClone` gives objects of another realm, which fail a host's strict comparisons.
  const copy: unknown = JSON.parse(JSON.stringify(context));
  const machineFields = { value: state, context: copy, children, historyValue: {} };
  return { status: 'active', output: undefined, error: undefined, ...machineFields };
}
