// A TCP proxy on loopback, in front of a server that a test has started.

import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/**
 * What becomes of a chunk from a client: it passes, it is lost, or only its answer is. Either loss cuts the connection.
 * A chunk that is swallowed leaves it open.
 */
export type Fate = 'passes' | 'lost' | 'unanswered' | 'swallowed';

export async function startProxy(port: number, delayMs = 0) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true });
    let isUnanswered = false;
    const cut = () => [client, upstream].forEach((socket) => socket.destroy());
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', cut).on('close', () => (sockets.delete(socket), cut()));
    }
    client.on('data', (chunk) => {
      const fate = proxy.decide(chunk);
      if (fate === 'swallowed') return;
      isUnanswered ||= fate === 'unanswered';
      const held = proxy.before(chunk);
      if (fate === 'lost') cut();
      else if (held) void held.then(() => upstream.write(chunk));
      else if (delayMs > 0) setTimeout(() => upstream.write(chunk), delayMs);
      else upstream.write(chunk);
    });
    upstream.on('data', (chunk) => (isUnanswered ? cut() : client.write(chunk)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = {
    port: (server.address() as AddressInfo).port,
    decide: (_chunk: Buffer): Fate => 'passes',
    /** A promise holds the chunk up until it resolves. */
    before: (_chunk: Buffer): Promise<unknown> | false => false,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return proxy;
}
