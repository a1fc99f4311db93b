// A walk over cells reads its pages without waiting for a promise, and `pg` has only promises. So each thread has a
// second one, its bridge, that runs `pg`. A blocking read sleeps until the bridge has the answer.

import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { messageOf } from '../../support/errors';
import type { BridgeData, Query, Reply, Request } from './protocol';

/** Beyond a query's own time, for connecting to several hosts and for a second try. */
const GRACE_MS = 30_000;

interface Running {
  worker: Worker;
  replies: MessagePort;
}

/** Its failures have the server's SQLSTATE, or the system's code. */
export class Bridge {
  private running: Running | undefined;
  private readonly bell = new Int32Array(new SharedArrayBuffer(4));
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private nextId = 0;
  private isStopped = false;

  newSession(): number {
    return this.nextId++;
  }

  /** `moved` are buffers of its values that the caller has no more use for. */
  async query(query: Query, moved: ArrayBuffer[] = []): Promise<unknown[][]> {
    return rowsOf(await this.send({ id: this.nextId++, isBlocking: false, query }, moved));
  }

  querySync(query: Query): unknown[][] {
    return rowsOf(this.sendSync({ id: this.nextId++, isBlocking: true, query }, query.timeoutMs + GRACE_MS));
  }

  async endSession(session: number): Promise<void> {
    if (this.running) await this.send({ id: this.nextId++, isBlocking: false, endSession: session }, []);
  }

  endSessionSync(session: number): void {
    if (this.running) this.sendSync({ id: this.nextId++, isBlocking: true, endSession: session }, 2000);
  }

  /** Closes every connection. */
  stop(): void {
    this.isStopped = true;
    void this.running?.worker.terminate();
    this.running = undefined;
  }

  private send(request: Request, moved: ArrayBuffer[]): Promise<Reply> {
    const { worker } = this.start();
    worker.postMessage(request, moved);
    worker.ref();
    return new Promise((settle) => this.waiting.set(request.id, settle));
  }

  private sendSync(request: Request, timeoutMs: number): Reply {
    const { worker, replies } = this.start();
    worker.postMessage(request);
    for (;;) {
      const rings = Atomics.load(this.bell, 0);
      // The reply to a request that was given up may come first.
      const reply = receiveMessageOnPort(replies)?.message as Reply | undefined;
      if (reply?.id === request.id) return reply;
      if (!reply && Atomics.wait(this.bell, 0, rings, timeoutMs) === 'timed-out') {
        return failed(request.id, 'no answer came');
      }
    }
  }

  private start(): Running {
    if (this.isStopped) throw new Error('the store is closed');
    if (this.running) return this.running;
    const { port1: replies, port2: port } = new MessageChannel();
    const worker = new Worker(require.resolve('./bridge-thread'), {
      workerData: { port, bell: this.bell } satisfies BridgeData,
      transferList: [port],
      execArgv: [],
    });
    let crash: unknown = 'the store is closed';
    worker.on('message', (reply: Reply) => {
      this.waiting.get(reply.id)?.(reply);
      this.waiting.delete(reply.id);
      // An idle store does not keep the process alive.
      if (this.waiting.size === 0) worker.unref();
    });
    worker.on('error', (error) => (crash = error));
    worker.on('exit', () => {
      this.running = undefined;
      for (const [id, settle] of this.waiting) settle(failed(id, messageOf(crash)));
      this.waiting.clear();
    });
    worker.unref();
    return (this.running = { worker, replies });
  }
}

function failed(id: number, message: string): Reply {
  return { id, failure: { code: undefined, message } };
}

function rowsOf(reply: Reply): unknown[][] {
  if ('rows' in reply) return reply.rows;
  throw Object.assign(new Error(reply.failure.message), { code: reply.failure.code });
}
