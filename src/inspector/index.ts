import type { LogLines } from '../journal/log-lines';
import { CoreStorage } from '../storage/core-storage';
import { check, checkOptions, HOST, PORT, type Rule } from '../support/arguments';
import { liveHistory, savedHistory } from './history-source';
import { listen } from './server';

export interface InspectorOptions {
  /** By default, any free one. */
  port?: number;
  /** By default, loopback. The server has no authentication. */
  host?: string;
}

export interface Inspector extends AsyncDisposable {
  readonly url: string;
  close(): Promise<void>;
}

const SOURCE: Rule = {
  expected: 'a CoreStorage or {log}',
  accepts: (value) => value instanceof CoreStorage || 'log' in Object(value),
};

/** Serves the inspector for a saved log, or for a store, with its metrics, until the store closes. */
export async function startInspector(
  source: CoreStorage | { log: LogLines },
  options: InspectorOptions = {},
): Promise<Inspector> {
  check('startInspector', 'the source', source, SOURCE);
  const { host = '127.0.0.1', port = 0 } = checkOptions('startInspector', options, {
    port: PORT,
    host: HOST,
  });
  if (source instanceof CoreStorage) source.view.checkOpen();
  // Graph layout and Prometheus are loaded only by a process that wants them. Jest refuses `import()`.
  const { makeRoutes } = require('./routes') as typeof import('./routes');
  const { collectMetrics } = require('./metrics') as typeof import('./metrics');
  const live =
    source instanceof CoreStorage ? { storage: source, metrics: collectMetrics(source) } : undefined;
  const history = source instanceof CoreStorage ? liveHistory(source) : await savedHistory(source.log);
  const unsubscribe = (): void => {
    history[Symbol.dispose]();
    live?.metrics[Symbol.dispose]();
  };

  const server = await listen(makeRoutes(history, live), host, port).catch((error: unknown) => {
    unsubscribe();
    throw error;
  });
  const close = (): Promise<void> => {
    unsubscribe();
    return server.close();
  };
  live?.storage.events.subscribe({ complete: () => void close() });
  return { url: server.url, close, [Symbol.asyncDispose]: close };
}
