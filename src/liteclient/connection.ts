import { randomBytes } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import { messageOf } from '../support/errors';
import { type Deferred, deferred } from '../support/promises';
import { systemClock } from '../support/timers';
import { Frames } from './frames';
import { SESSION_BYTES, writeHandshake } from './handshake';
import type { ServerAddress } from './network-config';
import { ADNL, CALL } from './tags';
import * as tl from './tl';

/** The connection has ended, which says nothing about the server's honesty. */
export class ConnectionLost extends Error {}

/** A server closes a connection that has been silent for a minute. */
const PING_INTERVAL_MS = 10_000;
const BUSY_BYTES_PER_MS = 50;
const MAX_PERIODS = 12;

/** One TCP connection to a liteserver, with any number of queries under way. Its first fault ends it. */
export class Connection {
  private readonly socket: Socket;
  private readonly frames: Frames;
  /** By query id. */
  private readonly pending = new Map<string, Deferred<Buffer>>();
  private lost: ConnectionLost | undefined;
  private cancelPing = (): void => {};

  constructor(
    { host, port, key }: ServerAddress,
    private readonly onLost: (reason: string) => void,
  ) {
    const session = randomBytes(SESSION_BYTES);
    const handshake = writeHandshake(key, randomBytes(32), session);
    this.frames = new Frames(session, 'client');
    this.socket = connect({ host, port, noDelay: true })
      .on('data', (chunk) => this.receive(chunk))
      .on('error', (error) => this.fail(error.message))
      .on('close', () => this.fail('it closed the connection'));
    this.socket.write(handshake);
    this.schedulePing();
  }

  /**
   * A server that is out of sync sends nothing at all, so an answer that is late ends the connection. While the line
   * is busy with other answers, this one may be queued behind them, and gets more time.
   */
  async query(call: Buffer, timeoutMs: number): Promise<Buffer> {
    if (this.lost) throw this.lost;
    const id = randomBytes(32);
    const answer = deferred<Buffer>();
    this.pending.set(id.toString('hex'), answer);
    this.send(tl.object(ADNL.query, id, tl.bytes(tl.object(CALL.query, tl.bytes(call)))));
    let cancelTimeout!: () => void;
    const wait = (periods: number): void => {
      const { bytesRead } = this.socket;
      cancelTimeout = systemClock.after(timeoutMs, () => {
        const isBusy = this.socket.bytesRead - bytesRead >= BUSY_BYTES_PER_MS * timeoutMs;
        if (isBusy && periods < MAX_PERIODS) wait(periods + 1);
        else this.fail(`it gave no answer in ${periods * timeoutMs} ms`);
      });
    };
    wait(1);
    return answer.promise.finally(() => cancelTimeout());
  }

  close(reason = 'the connection was closed'): void {
    this.lost ??= new ConnectionLost(reason);
    this.cancelPing();
    this.socket.destroy();
    for (const answer of this.pending.values()) answer.reject(this.lost);
    this.pending.clear();
  }

  private fail(reason: string): void {
    if (this.lost) return;
    this.close(reason);
    this.onLost(reason);
  }

  private send(payload: Buffer): void {
    this.socket.write(this.frames.seal(payload));
  }

  private receive(chunk: Buffer): void {
    try {
      for (const payload of this.frames.open(chunk)) {
        const message = new tl.TlReader(payload);
        // The server's first frame is empty, and a pong needs no action.
        if (payload.length === 0 || message.uint32() !== ADNL.answer) continue;
        const id = message.hash();
        this.pending.get(id)?.resolve(message.bytes());
        this.pending.delete(id);
      }
    } catch (error) {
      this.fail(`it broke the protocol (${messageOf(error)})`);
    }
  }

  private schedulePing(): void {
    this.cancelPing = systemClock.after(PING_INTERVAL_MS, () => {
      if (this.pending.size === 0) this.send(tl.object(ADNL.ping, randomBytes(8)));
      this.schedulePing();
    });
  }
}
