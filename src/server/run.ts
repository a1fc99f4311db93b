// Makes a server's parts, and gives its machine the actors that start and stop them.

import { type AddressInfo, isIPv6 } from 'node:net';
import { createActor, fromPromise, toPromise, waitFor } from 'xstate';
import { serverMachine } from '../../machines/server';
import type { CoreStorage } from '../storage/core-storage';
import { messageOf, ShardkeepError } from '../support/errors';
import { realTime } from '../support/realm';
import { isLoopback } from './access';
import { Admission } from './admission';
import { makeApp } from './app';
import { SERVER_LIMITS } from './limits';
import { ServerMetrics } from './metrics';
import { DEFAULT_HOST, type Server, type ServerSettings } from './options';
import { Backend } from './reads/backend';

const ALL_INTERFACES: readonly string[] = ['0.0.0.0', '::'];
const IDLE_CHECK_MS = 20;

export async function runServer(storage: CoreStorage, settings: ServerSettings): Promise<Server> {
  const { port = 0, logger } = settings;
  // For this name the framework would start a second server, on which the limits and the stopping do not act.
  const host = settings.host === 'localhost' ? DEFAULT_HOST : (settings.host ?? DEFAULT_HOST);
  const backend = new Backend(storage, settings);
  const admission = new Admission(settings.maxRequests ?? SERVER_LIMITS.requests);
  const metrics = new ServerMetrics(backend, admission);
  const app = makeApp({ backend, admission, metrics, settings });

  async function listen(): Promise<void> {
    await app.ready();
    await app
      .listen({ host, port: Number(port), backlog: SERVER_LIMITS.connections })
      .catch((error: unknown) => {
        const message = `The server cannot listen on ${host}, port ${port} (${messageOf(error)}). Choose another.`;
        throw new ShardkeepError('BAD_ARGUMENT', message, error);
      });
  }

  async function drain(): Promise<void> {
    admission.close();
    // A connection that is busy now would stay open for its next request, so each is closed once it is idle.
    const timer = realTime.setInterval(() => app.server.closeIdleConnections(), IDLE_CHECK_MS).unref();
    await app.close().finally(() => realTime.clearInterval(timer));
  }

  async function release(): Promise<void> {
    app.server.closeAllConnections();
    metrics[Symbol.dispose]();
    await backend.close();
  }

  const actor = createActor(
    serverMachine.provide({
      actors: { listen: fromPromise(listen), drain: fromPromise(drain), release: fromPromise(release) },
    }),
    {
      input: { drainMs: SERVER_LIMITS.drainMs },
      clock: { setTimeout: realTime.setTimeout, clearTimeout: realTime.clearTimeout },
    },
  ).start();
  const closed = toPromise(actor);
  const started = await waitFor(actor, (now) => now.matches('serving') || now.matches('closed'));
  if (started.matches('closed')) throw started.context.error;

  async function close(): Promise<void> {
    storeEvents.unsubscribe();
    if (actor.getSnapshot().matches('serving')) actor.send({ type: 'stop' });
    await closed;
  }
  // The events of a store that has closed meanwhile end at once, before this constant is set.
  const storeEvents = storage.events.subscribe({ complete: () => queueMicrotask(() => void close()) });

  const bound = app.server.address() as AddressInfo;
  if (!isLoopback(bound.address) && !settings.apiKeys) {
    logger.warn(`The server listens on ${host} with no API key, so anyone who can reach it may use it.`);
  }
  const shownHost = ALL_INTERFACES.includes(host) ? 'localhost' : isIPv6(host) ? `[${host}]` : host;
  return { url: `http://${shownHost}:${bound.port}`, close, [Symbol.asyncDispose]: close };
}
