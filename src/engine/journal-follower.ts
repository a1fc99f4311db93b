import { type Actor, createActor, fromPromise } from 'xstate';
import { replicaMachine } from '../../machines/replica';
import { Database, type DatabasePlace } from '../database/database';
import type { Disk } from '../database/disk';
import type { JournalSummary } from '../journal/journal-rows';
import type { ReplicaJournal } from '../journal/replica-journal';
import { coded, hasCode } from '../support/errors';
import { deferred, type Deferred } from '../support/promises';
import { backgroundClock } from '../support/timers';
import type { Engine } from './engine';

/** A snapshot holds up the server's vacuum, and a standby cancels an old one. So it is renewed even with no news. */
const MAX_SNAPSHOT_AGE_MS = 2000;

/** Keeps a read-only store up with its writer's journal. */
export class JournalFollower {
  private readonly actor: Actor<typeof replicaMachine>;
  /** Resolves when the next look that begins has ended. */
  private nextLook: Deferred<void> | undefined;
  private seen: { version: string | undefined; at: number } | undefined;
  private lastWarning: string | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly journal: ReplicaJournal,
    private readonly disk: Disk,
    private readonly place: DatabasePlace,
  ) {
    const look = fromPromise(() => engine.track(this.look()));
    this.actor = createActor(replicaMachine.provide({ actors: { look } }), {
      clock: backgroundClock,
    }).start();
    engine.events.subscribe({ complete: () => this.actor.stop() });
  }

  /** Resolves once the store has what its server had at the call. If the server cannot be reached, it does not wait. */
  async catchUp(): Promise<void> {
    this.engine.checkOpen();
    if (this.actor.getSnapshot().context.failures > 0) return;
    const { promise } = (this.nextLook ??= deferred());
    this.actor.send({ type: 'asked' });
    await this.engine.wait(promise);
  }

  private async look(): Promise<void> {
    const { engine, disk, place, seen } = this;
    const waiting = this.nextLook;
    this.nextLook = this.seen = undefined;
    try {
      const now = { version: await disk.versionOf(place.dir), at: engine.timers.now() };
      const isCurrent = seen && seen.version === now.version && now.at < seen.at + MAX_SNAPSHOT_AGE_MS;
      if (!isCurrent && !engine.isClosing) {
        engine.announce(await this.journal.follow(await Database.snapshot<JournalSummary>(disk, place)));
      }
      [this.seen, this.lastWarning] = [isCurrent ? seen : now, undefined];
    } catch (error) {
      this.report(error);
      // The next look comes only after a pause.
      (this.nextLook as Deferred<void> | undefined)?.resolve();
      this.nextLook = undefined;
      throw error;
    } finally {
      waiting?.resolve();
    }
  }

  private report(error: unknown): void {
    const { message } = coded(error);
    if (hasCode(error, 'DATABASE_FOREIGN', 'NEWER_FORMAT', 'INTERNAL')) this.engine.fail(error);
    if (message !== this.lastWarning) {
      this.engine.logger.warn(`The reader cannot follow the journal. ${message}`);
    }
    this.lastWarning = message;
  }
}
