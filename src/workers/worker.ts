// A worker thread. Its first message has its settings, and each later one has calls.

import { setImmediate } from 'node:timers/promises';
import { parentPort } from 'node:worker_threads';
import { nativeDisk } from '../database/disk';
import { ServerDisk } from '../database/postgres/server-disk';
import { type Call, outbox, type Reply } from './protocol';
import { Service } from './service';
import type { ThreadOptions } from './thread';

/** A long job lets other calls in this often. */
const TURN_MS = 4;

let turnStart = 0;

async function yieldTurn(): Promise<void> {
  await setImmediate();
  turnStart = performance.now();
}

const reply = outbox<Reply>((replies) => parentPort!.postMessage(replies));

parentPort!.once('message', ({ cacheBytes, access }: Omit<ThreadOptions, 'onExit'>) => {
  const service = new Service(access ? new ServerDisk(nativeDisk, access) : nativeDisk, cacheBytes, () =>
    performance.now() - turnStart > TURN_MS ? yieldTurn() : undefined,
  );
  parentPort!.on('message', (calls: Call[]) => {
    for (const call of calls) void service.serve(call).then((outcome) => reply({ id: call.id, ...outcome }));
  });
});
