// A liteserver on 127.0.0.1 over a generated chain, for the demo and the tests.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { Frames, MAX_FRAME_BYTES } from '../../liteclient/frames';
import { HANDSHAKE_BYTES, readHandshake } from '../../liteclient/handshake';
import { ADNL, CALL, SERVER_ERROR } from '../../liteclient/tags';
import * as tl from '../../liteclient/tl';
import { News } from '../../liteclient/waiting';
import { systemClock } from '../../support/timers';
import { keyPairOf } from '../../trust/ed25519';
import type { SignedChain } from '../signed/signed-chain';
import { type GlobalConfig, globalConfigOf } from './global-config';
import type { Fault } from './misbehaviour';
import { errorReply, Responder, type ResponderSettings } from './responder';

export interface LoopbackSettings extends ResponderSettings {
  /** Holds each reply back for this long. */
  delayMs?: number;
  fault?: Fault;
  /** It answers the call with this tag with a general error, and takes this long over it. */
  refusal?: { call: number; delayMs?: number };
}

const MAX_WAIT_MS = 10_000;
const MAX_BLOCKS_AHEAD = 100;
const TOO_MANY_REQUESTS = 429;

export async function startLoopbackServer(
  chain: SignedChain,
  settings: LoopbackSettings = {},
): Promise<LoopbackServer> {
  const server = new LoopbackServer(chain, { ...settings });
  await server.listen();
  return server;
}

export class LoopbackServer implements AsyncDisposable {
  readonly publicKey: Buffer;
  port = 0;
  /** How many queries have come. */
  queries = 0;
  private readonly seed = randomBytes(32);
  private readonly responder: Responder;
  private readonly listener = createServer({ noDelay: true }, (socket) => this.serve(socket));
  private readonly sockets = new Set<Socket>();
  private readonly news = new News();
  private readonly stopWatching: () => void;

  constructor(
    private readonly chain: SignedChain,
    private readonly settings: LoopbackSettings,
  ) {
    this.publicKey = keyPairOf(this.seed).publicKey;
    this.responder = new Responder(chain, settings);
    this.stopWatching = chain.onRound(() => this.news.announce());
  }

  /** As a client names it. */
  get name(): string {
    return `127.0.0.1:${this.port}`;
  }

  /** A global config that names only this server. `globalConfigOf` makes one for several. */
  get config(): GlobalConfig {
    return globalConfigOf(this.chain, [this]);
  }

  /** The external messages that it has accepted, as BOCs. */
  get messages(): readonly Buffer[] {
    return this.responder.messages;
  }

  async listen(): Promise<void> {
    await once(this.listener.listen(0, '127.0.0.1'), 'listening');
    this.port = (this.listener.address() as AddressInfo).port;
  }

  /** Changes how it behaves from now on. A setting that is given as undefined is cleared. */
  set(settings: LoopbackSettings): void {
    Object.assign(this.settings, settings);
    this.news.announce();
  }

  dropConnections(): void {
    for (const socket of this.sockets) socket.destroy();
    this.news.announce();
  }

  async close(): Promise<void> {
    this.stopWatching();
    this.dropConnections();
    if (this.listener.listening) await once(this.listener.close(), 'close');
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Whatever a client does wrong ends its connection, and nothing else. */
  private serve(socket: Socket): void {
    const end = (): void => void socket.destroy();
    let held = Buffer.alloc(0);
    let frames: Frames | undefined;
    const receive = (chunk: Buffer): void => {
      if (!frames) {
        held = Buffer.concat([held, chunk]);
        if (held.length < HANDSHAKE_BYTES) return;
        const session = readHandshake(held, this.seed);
        if (!session) return end();
        frames = new Frames(session, 'server');
        socket.write(frames.seal(Buffer.alloc(0)));
        chunk = held.subarray(HANDSHAKE_BYTES);
      }
      for (const payload of frames.open(chunk)) {
        this.reply(socket, frames, new tl.TlReader(payload)).catch(end);
      }
    };
    this.sockets.add(socket);
    socket.on('error', end).on('close', () => this.sockets.delete(socket));
    socket.on('data', (chunk) => {
      try {
        receive(chunk);
      } catch {
        end();
      }
    });
  }

  private async reply(socket: Socket, frames: Frames, message: tl.TlReader): Promise<void> {
    const send = (payload: Buffer): void => void socket.write(frames.seal(payload));
    if (message.tag(ADNL.ping, ADNL.query) === ADNL.ping) return send(tl.object(ADNL.pong, message.take(8)));
    const queryId = message.take(32);
    const query = new tl.TlReader(message.bytes());
    query.tag(CALL.query);
    this.queries++;

    const { fault, delayMs } = this.settings;
    if (fault === 'stall') return;
    if (fault === 'disconnect') return void socket.destroy();
    if (fault === 'oversizedFrame') return send(Buffer.alloc(MAX_FRAME_BYTES));
    const answer =
      fault === 'overloaded'
        ? errorReply(TOO_MANY_REQUESTS, 'too many requests')
        : await this.answer(socket, query.bytes());
    if (delayMs) await new Promise<void>((resume) => systemClock.after(delayMs, resume));
    send(tl.object(ADNL.answer, queryId, tl.bytes(answer)));
  }

  private async answer(socket: Socket, request: Buffer): Promise<Buffer> {
    const { responder } = this;
    const prefix = new tl.TlReader(request);
    const tag = prefix.uint32();
    const { refusal } = this.settings;
    if (tag === refusal?.call) {
      await new Promise<void>((resume) => systemClock.after(refusal.delayMs ?? 0, resume));
      return errorReply(SERVER_ERROR.general, 'this server cannot do that');
    }
    if (tag !== CALL.wait) return responder.answer(request);
    const seqno = prefix.uint32();
    const deadline = systemClock.now() + Math.min(prefix.uint32(), MAX_WAIT_MS);
    if (seqno > responder.headSeqno + MAX_BLOCKS_AHEAD) {
      return errorReply(SERVER_ERROR.notReady, 'that block is far ahead');
    }
    while (responder.headSeqno < seqno) {
      const leftMs = deadline - systemClock.now();
      if (leftMs <= 0 || socket.destroyed) {
        return errorReply(SERVER_ERROR.waitTimedOut, 'the block has not come');
      }
      await this.news.next(leftMs);
    }
    return responder.answer(request.subarray(3 * 4));
  }
}
