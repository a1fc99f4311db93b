import { Worker } from 'node:worker_threads';
import { messageOf, ShardkeepError } from '../support/errors';
import { deferred, type Deferred } from '../support/promises';
import { realTime } from '../support/realm';
import { type Outcome, valueOf } from '../workers/protocol';
import type { EmulatorName, Job, WorkerMessage } from './jobs';

/** An emulator takes much memory, and half a second to load. */
const IDLE_MS = 60_000;
const LOAD_MS = 60_000;
const HEAP_MB = 1024;

/** One worker of the VM. It starts with its first job, and again after it has ended. */
export class VmThread {
  private worker: Worker | undefined;
  private running: Deferred<Outcome<unknown>> | undefined;
  /** Those that the present worker has. */
  private readonly loaded = new Set<EmulatorName>();
  private wanted: EmulatorName | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly deadlineMs: number) {}

  /** Takes one job at a time. */
  async run(job: Job): Promise<unknown> {
    const worker = (this.worker ??= this.start());
    this.running = deferred();
    this.wanted = job.emulator;
    if (this.loaded.has(job.emulator)) this.startDeadline();
    else this.stopAfter(LOAD_MS, 'The emulator did not load');
    worker.ref();
    try {
      worker.postMessage(job);
      return valueOf(await this.running.promise);
    } finally {
      this.running = undefined;
      this.stopAfter(IDLE_MS, 'The emulator had no job');
      worker.unref();
    }
  }

  /** The job under way fails with this error. */
  async stop(reason: ShardkeepError): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    this.loaded.clear();
    realTime.clearTimeout(this.timer);
    this.running?.reject(reason);
    await worker?.terminate();
  }

  private start(): Worker {
    const worker = new Worker(require.resolve('./worker'), {
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MB },
    });
    const onEnd = (cause: unknown): void => {
      if (this.worker !== worker) return;
      void this.stop(new ShardkeepError('VM_FAILED', `The emulator stopped (${messageOf(cause)}).`, cause));
    };
    worker.on('message', (message: WorkerMessage) => {
      if (this.worker !== worker) return;
      if (message !== 'loaded') return this.running?.resolve(message);
      this.loaded.add(this.wanted!);
      this.startDeadline();
    });
    return worker
      .on('error', onEnd)
      .on('messageerror', onEnd)
      .on('exit', (status) => onEnd(`exit status ${status}`));
  }

  private startDeadline(): void {
    this.stopAfter(this.deadlineMs, 'The contract did not finish');
  }

  private stopAfter(delayMs: number, what: string): void {
    realTime.clearTimeout(this.timer);
    if (!this.worker) return;
    const stop = (): void =>
      void this.stop(new ShardkeepError('VM_TIMEOUT', `${what} within ${delayMs} ms.`));
    this.timer = realTime.setTimeout(stop, delayMs).unref();
  }
}
