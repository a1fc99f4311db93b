import { rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { Answer, type Answerer } from './answer';
import { socketPath } from './socket-path';

/** Askers beyond the first number are told that the owner is busy, and those beyond the second are hung up on. */
const [MAX_ASKERS, MAX_CONNECTIONS] = [32, 128];

/**
 * Lets the user's other processes ask about a store whose lock the caller holds. It never waits and never throws: where
 * there can be no socket, the store works without one. Dispose of it before the lock is released.
 */
export function listenForAskers(rootDir: string, answerer: Answerer): Disposable {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.unref().on('close', () => sockets.delete(socket)));
    void new Answer(socket).give(answerer, sockets.size > MAX_ASKERS);
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.unref().on('error', () => {});
  try {
    const path = socketPath(rootDir, { create: true });
    // Whoever left a socket here has lost the lock, and so is dead.
    rmSync(path, { force: true });
    // Without `exclusive`, a cluster's worker would have its primary listen.
    server.listen({ path, exclusive: true });
  } catch {
    // An asker meets the same obstacle, and names it to the user.
  }
  return {
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
