import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { trackIdleConnections } from '#src/server/connections';
import { SERVER_LIMITS } from '#src/server/limits';
import { ask, serveStore } from '../support/server';
import { openInline } from '../support/stores';

/** Longer than any test may take. */
const NEVER_MS = 3_600_000;
const STALLED_POST = 'POST /send HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 9\r\n\r\n{';

describe("A server's connections", () => {
  const usualLimits = { ...SERVER_LIMITS };
  let storage: CoreStorage;
  before(async () => (storage = await openInline()));
  afterEach(() => Object.assign(SERVER_LIMITS, usualLimits));
  after(() => storage.close());

  /** Returns all that the server will have sent by the time it hangs up. */
  async function openConnection(url: string, sent: string) {
    const socket = connect(Number(new URL(url).port), '127.0.0.1');
    await once(socket, 'connect');
    socket.write(sent);
    const received = text(socket).catch(() => '');
    // Once a later connection is answered, the server has seen this one.
    await ask(`${url}/health`);
    return { received };
  }

  it('do not hold up its stop if they have never asked', async () => {
    Object.assign(SERVER_LIMITS, { drainMs: NEVER_MS, receiveMs: 200_000 });
    const served = await serveStore(storage, { host: 'localhost' });
    expect(served.url).to.include('127.0.0.1');
    const { received } = await openConnection(served.url, '');
    await served.close();
    expect(await received).to.equal('');
  });

  it('are cut off if they stall while it stops', async () => {
    Object.assign(SERVER_LIMITS, { drainMs: 1, receiveMs: 200_000 });
    const served = await serveStore(storage);
    const { received } = await openConnection(served.url, STALLED_POST);
    await served.close();
    expect(await received).to.equal('');
  });

  it('are told that the reply under way is their last', async () => {
    const served = await serveStore(storage);
    const socket = connect(Number(new URL(served.url).port), '127.0.0.1');
    await once(socket, 'connect');
    socket.write(STALLED_POST);
    await ask(`${served.url}/health`);
    const closing = served.close();
    while (await ask(`${served.url}/health`).catch(() => false));
    socket.write('"boc":1}');
    expect(await text(socket))
      .to.match(/^HTTP\/1.1 503/)
      .and.match(/connection: close/i);
    await closing;
  });

  it('get 408 if a request does not arrive in time', async () => {
    Object.assign(SERVER_LIMITS, { receiveMs: 1 });
    await using served = await serveStore(storage);
    const socket = connect(Number(new URL(served.url).port), '127.0.0.1');
    socket.write(STALLED_POST);
    expect(await text(socket)).to.match(/^HTTP\/1.1 408/);
  });

  it('are not idle while a slow reader has yet to take its reply', async () => {
    const server = createServer();
    trackIdleConnections(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const sent = request({
      host: '127.0.0.1',
      port: (server.address() as AddressInfo).port,
      agent: false,
    }).end();
    const [, reply] = (await once(server, 'request')) as [unknown, ServerResponse];
    const body = Buffer.alloc(32 << 20);
    reply.end(body);
    server.close();
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    expect((await buffer(response)).length).to.equal(body.length);
  });
});
