import { once } from 'node:events';
import type { Socket } from 'node:net';
import { resolve } from 'node:path';
import { failureOf, ShardkeepError } from '../support/errors';
import { realTime } from '../support/realm';
import { MAX_REQUEST_BYTES, ownVersion, readMessages, type Reply, type Request, toLine } from './protocol';
import type { Asker } from './query';

export type Answerer = (query: string, input: unknown, asker: Asker) => AsyncIterable<unknown>;

/** An asker that has stopped reading keeps states from GC, so it is not waited for longer than this. */
const MAX_STALL_MS = 10 * 60_000;
/** Each process has its own file behind such a path. */
const PER_PROCESS_PATH = /^\/(dev\/(fd\/|std(in|out|err)$|tty$)|proc\/(thread-)?self\/)/;

/** The owner's side of one connection. */
export class Answer {
  private readonly hungUp = new AbortController();
  /** From each path as the query has it, to the path as the asker wrote it. */
  private readonly givenPaths = new Map<string, string>();

  constructor(private readonly socket: Socket) {
    socket.on('error', () => {}).on('close', () => this.hungUp.abort());
    // Node would otherwise wait to send what is buffered to an asker that has left.
    socket.on('end', () => socket.destroy());
  }

  /** Never rejects. */
  async give(answerer: Answerer, isBusy: boolean): Promise<void> {
    let last: Reply = { type: 'end' };
    try {
      const { query, input, cwd } = await this.unlessStalled(this.readRequest());
      if (isBusy) {
        throw new ShardkeepError('BUSY', "The store's owner is answering too many others. Try again later.");
      }
      for await (const item of answerer(query, input, this.askerIn(cwd))) {
        this.hungUp.signal.throwIfAborted();
        if (this.send({ type: 'item', item })) continue;
        await this.unlessStalled(once(this.socket, 'drain', { signal: this.hungUp.signal }));
      }
    } catch (error) {
      last = { type: 'error', ...failureOf(error) };
      for (const [path, given] of this.givenPaths) {
        last.message = last.message.replace(`${path}: `, () => `${given}: `);
      }
    }
    if (this.socket.destroyed) return;
    this.socket.resume().end(toLine(last));
    await this.unlessStalled(once(this.hungUp.signal, 'abort'));
  }

  private async readRequest(): Promise<Request> {
    const messages = readMessages<Request | null>(this.socket, MAX_REQUEST_BYTES);
    const request = (await messages.next()).value as Request | null | undefined;
    await messages.return(undefined);
    // Only a socket that is being read shows that the asker has left.
    this.socket.resume();
    if (request?.version === ownVersion()) return request;
    throw new ShardkeepError(
      'STORE_LOCKED',
      `The store is open in shardkeep ${ownVersion()}, which does not answer version ${request?.version}. Use the same version, or close it there.`,
    );
  }

  private askerIn(cwd: string): Asker {
    return {
      signal: this.hungUp.signal,
      onProgress: (done, total) => {
        if (!this.socket.writableNeedDrain) this.send({ type: 'progress', done, total });
      },
      warn: (message) => void this.send({ type: 'warning', message }),
      pathOf: (given) => {
        // An empty path is left for the query to refuse.
        const path = given && resolve(cwd, given);
        if (PER_PROCESS_PATH.test(path)) {
          throw new ShardkeepError(
            'BAD_ARGUMENT',
            `${given}: The process that has the store open cannot write there. Name a file.`,
          );
        }
        this.givenPaths.set(path, given);
        return path;
      },
    };
  }

  /** False if the asker has yet to take what was sent. The replies of one turn go out in one write. */
  private send(reply: Reply): boolean {
    const { socket } = this;
    if (!socket.writable) return false;
    if (!socket.writableCorked) {
      socket.cork();
      realTime.nextTick(() => socket.uncork());
    }
    return socket.write(toLine(reply));
  }

  private async unlessStalled<T>(wait: Promise<T>): Promise<T> {
    const timer = realTime.setTimeout(() => this.socket.destroy(), MAX_STALL_MS).unref();
    try {
      return await wait;
    } finally {
      realTime.clearTimeout(timer);
    }
  }
}
