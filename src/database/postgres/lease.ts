// The lock of a store on PostgreSQL. An advisory lock keeps a second writer out. Its session ends if it is silent for
// too long, which frees the lock of a writer that is paused or cut off. Safety rests on the epoch, not on the lock.

import { createActor, fromPromise, waitFor } from 'xstate';
import { leaseMachine } from '../../../machines/lease';
import { abortedError } from '../../support/control';
import { coded } from '../../support/errors';
import type { Logger } from '../../support/logger';
import { realTime } from '../../support/realm';
import { backgroundClock } from '../../support/timers';
import { fencedOff, type Schema, type Term, whileOpening } from './schema';

export interface LeaseOptions {
  /** Wait for the lock, and do not give up. */
  standby?: boolean;
  signal?: AbortSignal;
  logger?: Logger;
  /** Told if a later writer has taken over. */
  onFenced?: (error: unknown) => void;
}

export interface Lease extends Disposable {
  term: Term;
}

/** Undefined if another writer has it. */
export async function takeLease(schema: Schema, options: LeaseOptions): Promise<Lease | undefined> {
  const { standby = false, signal, logger } = options;
  const { root, leaseMs } = schema.target;
  const session = new LockSession(schema);
  let term: Term | undefined;
  let lastReason: string | undefined;
  const sayWhyWaiting = (level: keyof Logger, reason: string): void => {
    if (standby && reason !== lastReason) logger?.[level](`${reason} Standing by.`);
    lastReason = reason;
  };
  async function acquire(): Promise<boolean> {
    try {
      term = await session.acquire();
    } catch (thrown) {
      const error = coded(whileOpening(thrown));
      if (error.code !== 'BAD_CONFIG' && !signal?.aborted) sayWhyWaiting('warn', error.message);
      throw error;
    }
    if (!term) sayWhyWaiting('info', `Another writer has the store in ${root}.`);
    return term !== undefined;
  }
  const actors = {
    acquire: fromPromise(acquire),
    renew: fromPromise(() => session.renew(term!)),
  };
  // A standby keeps the process alive, and an idle writer does not.
  const keepAlive = realTime.setInterval(() => {}, leaseMs);
  const actor = createActor(leaseMachine.provide({ actors }), {
    input: { standby, leaseMs },
    clock: backgroundClock,
  }).start();
  const release = (): void => {
    actor.stop();
    session.endNow();
  };

  actor.subscribe(({ value }) => value === 'fenced' && options.onFenced?.(fencedOff(root)));
  try {
    const { value, context } = await waitFor(
      actor,
      ({ value, status }) => value === 'holding' || status === 'done',
      { signal },
    );
    if (value === 'holding') return { term: term!, [Symbol.dispose]: release };
    if (context.error) throw context.error;
  } catch (error) {
    release();
    throw signal?.aborted ? abortedError(signal.reason) : coded(error);
  } finally {
    realTime.clearInterval(keepAlive);
  }
  release();
  return undefined;
}

class LockSession {
  private id: number;
  private hasLock = false;

  constructor(private readonly schema: Schema) {
    this.id = schema.bridge.newSession();
  }

  /** The epoch comes from the clock, so that it is new even on a server that has lost the last one. */
  acquire(): Promise<Term | undefined> {
    const { schema } = this;
    return this.guarded(async () => {
      if (!(await this.lock())) return undefined;
      const [[home, epoch]] = await schema.run(
        this.id,
        `INSERT INTO ${schema.writer} AS writer (home, epoch)
           VALUES (gen_random_uuid(), 1000 * extract(epoch FROM clock_timestamp()))
         ON CONFLICT (one) DO UPDATE SET epoch = greatest(writer.epoch + 1, excluded.epoch) RETURNING home, epoch`,
      );
      return { home, epoch } as Term;
    });
  }

  /** After a lost connection it takes the lock again, and keeps its epoch. False if there is a later one. */
  renew({ epoch }: Term): Promise<boolean> {
    return this.guarded(async () => {
      const [[isTakenOver]] = await this.schema.run(this.id, `SELECT epoch > $1 FROM ${this.schema.writer}`, [
        epoch,
      ]);
      if (!isTakenOver && !this.hasLock && !(await this.lock())) {
        throw new Error('Another session has the lock.');
      }
      return !isTakenOver;
    });
  }

  /** It blocks, so that the store can be opened again as soon as it is closed. */
  endNow(): void {
    this.schema.bridge.endSessionSync(this.id);
  }

  private async lock(): Promise<boolean> {
    const { schema, leaseMs } = this.schema.target;
    const [[isFree]] = await this.schema.run(
      this.id,
      "SELECT pg_try_advisory_lock(hashtext('shardkeep'), hashtext($1)), set_config('idle_session_timeout', $2, false)",
      [schema, String(leaseMs)],
    );
    return (this.hasLock = isFree as boolean);
  }

  private async guarded<T>(task: () => Promise<T>): Promise<T> {
    try {
      return await task();
    } catch (error) {
      void this.schema.bridge.endSession(this.id);
      [this.id, this.hasLock] = [this.schema.bridge.newSession(), false];
      throw error;
    }
  }
}
