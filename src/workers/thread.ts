import type { ServerAccess } from '../database/postgres/server-disk';
import { messageOf, ShardkeepError } from '../support/errors';
import { type Call, failedOutcome, type Outcome, outbox, type Reply } from './protocol';
import { takeWorker } from './spare-workers';

export interface Thread {
  /** Never rejects. If the thread dies, the outcome is an `UNAVAILABLE` error. */
  call(method: string, args: unknown[]): Promise<Outcome<unknown>>;
  stop(): Promise<void>;
}

export interface ThreadOptions {
  cacheBytes: number;
  /** For a store on PostgreSQL. */
  access?: ServerAccess;
  onExit: () => void;
}

export function startWorkerThread({ cacheBytes, access, onExit }: ThreadOptions): Thread {
  const worker = takeWorker();
  worker.postMessage({ cacheBytes, access });
  const waiting = new Map<number, (outcome: Outcome<unknown>) => void>();
  let nextId = 0;
  let crash: unknown = 'it was stopped';
  let isStopping = false;

  const send = outbox<Call>((calls) => worker.postMessage(calls));

  worker.on('message', (replies: Reply[]) => {
    for (const reply of replies) {
      waiting.get(reply.id)?.(reply);
      waiting.delete(reply.id);
    }
    // An idle store does not keep the process alive.
    if (waiting.size === 0 && !isStopping) worker.unref();
  });
  worker.on('error', (error) => (crash = error));
  worker.on('exit', () => {
    onExit();
    const outcome = failedOutcome(
      new ShardkeepError('UNAVAILABLE', `A worker thread died (${messageOf(crash)}).`, crash),
    );
    for (const settle of waiting.values()) settle(outcome);
  });

  return {
    call: (method, args) =>
      new Promise((settle) => {
        send({ id: nextId, method, args });
        worker.ref();
        waiting.set(nextId++, settle);
      }),
    async stop() {
      isStopping = true;
      await worker.terminate();
    },
  };
}
