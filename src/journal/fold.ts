import type { Effect } from '../../machines/effects';
import type { StoreEvent } from '../../machines/events';
import { ActorSystem, type Inspect, type SystemState } from '../../machines/system';
import type { BlockRecord } from './block-record';
import { Ledger } from './ledger';
import { judge } from './verdicts';

/** An event, its number, and its time in milliseconds since 1970. */
export interface JournalEntry {
  seq: number;
  at: number;
  event: StoreEvent;
}

/** The actors and the blocks after the event `seq`. */
export interface Checkpoint {
  seq: number;
  at: number;
  /** Null before the first event. */
  actors: SystemState | null;
  blocks: BlockRecord[];
}

export const BEGINNING: Checkpoint = { seq: 0, at: 0, actors: null, blocks: [] };

/** Events folded through the machines, with no I/O. A live store, its recovery and a replay all run on this. */
export class Fold {
  readonly actors: ActorSystem;
  readonly ledger: Ledger;
  seq: number;
  at: number;

  /** A store brings its own ledger, in place of the checkpoint's blocks. */
  constructor(from: Checkpoint, inspect?: Inspect, ledger: Ledger = new Ledger(from.blocks)) {
    this.actors = new ActorSystem(from.actors ?? undefined, inspect);
    this.ledger = ledger;
    this.seq = from.seq;
    this.at = from.at;
  }

  step({ seq, at, event }: JournalEntry): Effect[] {
    const effects = this.actors.send(event);
    for (const effect of effects) {
      this.ledger.apply(effect);
      if (effect.type === 'stored') judge(this.ledger, effect.key);
    }
    this.seq = seq;
    this.at = at;
    return effects;
  }

  checkpoint(blocks: BlockRecord[] = this.ledger.all()): Checkpoint {
    return { seq: this.seq, at: this.at, actors: this.actors.state, blocks };
  }
}
