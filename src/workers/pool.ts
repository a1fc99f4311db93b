import type { Settings } from '../config/config';
import type { Layout } from '../database/folders';
import { closedError } from '../support/errors';
import { valueOf } from './protocol';
import type { Calls } from './service';
import type { Thread, ThreadOptions } from './thread';

export type Method = keyof Calls;
export type Result<M extends Method> = Awaited<ReturnType<Calls[M]>>;

/** A fixed number of threads. One that dies is replaced by the next call to it. */
export class ThreadPool {
  /** Told of a thread that died. */
  onDeath: (worker: number) => void = () => {};
  private readonly threads: (Thread | undefined)[] = [];
  private isStopped = false;

  constructor(
    readonly size: number,
    private readonly cacheBytes: number,
    private readonly start: (options: ThreadOptions) => Thread,
  ) {}

  async call<M extends Method>(worker: number, method: M, ...args: Parameters<Calls[M]>): Promise<Result<M>> {
    if (this.isStopped) throw closedError();
    return valueOf(await this.thread(worker % this.size).call(method, args)) as Result<M>;
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all(this.threads.map(async (thread) => thread?.stop()));
  }

  private thread(worker: number): Thread {
    return (this.threads[worker] ??= this.start({
      cacheBytes: this.cacheBytes / this.size,
      onExit: () => {
        this.threads[worker] = undefined;
        if (!this.isStopped) this.onDeath(worker);
      },
    }));
  }
}

/** More threads than partitions would have nothing to do, but two share the hashing. */
export function poolFor(
  { threads, cacheBytes }: Settings,
  { splitDepth }: Layout,
  start: (options: ThreadOptions) => Thread,
): ThreadPool {
  return new ThreadPool(Math.min(threads, Math.max(2, 2 ** splitDepth)), cacheBytes, start);
}
