import { randomUUID } from 'node:crypto';
import { type Disk, nativeDisk } from '../database/disk';
import { type Clock, systemClock } from '../support/timers';
import { startWorkerThread, type Thread, type ThreadOptions } from '../workers/thread';

/** The world that a store runs in. The simulation brings one of its own. */
export interface Platform {
  disk: Disk;
  clock: Clock;
  startThread(this: void, options: ThreadOptions): Thread;
  newStoreId(this: void): string;
  /** Whether other processes see the same folders, and so may ask about a store in one. */
  isShared?: boolean;
}

export const nativePlatform: Platform = {
  disk: nativeDisk,
  clock: systemClock,
  startThread: startWorkerThread,
  newStoreId: () => randomUUID(),
  isShared: true,
};
