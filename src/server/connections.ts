import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/**
 * Makes `closeIdleConnections`, which `close` calls too, end just the connections that are owed nothing. Node's own
 * spares one that has never sent a request, as browsers open in advance, and cuts off a reply that is still being sent.
 */
export function trackIdleConnections(server: Server): void {
  const lastReplies = new Map<Socket, ServerResponse | undefined>();
  server.on('connection', (socket: Socket) => {
    lastReplies.set(socket, undefined);
    socket.once('close', () => lastReplies.delete(socket));
  });
  server.prependListener('request', ({ socket }, reply) => {
    lastReplies.set(socket, reply);
    // A connection may stay open for long, and must not keep its last request's body in memory.
    reply.once('finish', () => {
      if (lastReplies.get(socket) === reply) lastReplies.set(socket, undefined);
    });
  });
  server.closeIdleConnections = (): void => {
    for (const [socket, reply] of lastReplies) {
      if (!reply) socket.destroy();
      // Without this, the client would send its next request just as the connection is closed.
      else if (!reply.headersSent) reply.setHeader('connection', 'close');
    }
  };
}
