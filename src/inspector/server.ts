import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, isIP, isIPv6 } from 'node:net';
import { coded, hasCode, messageOf, ShardkeepError } from '../support/errors';
import { type Content, json, type Route } from './routes';

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy':
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};
const LOOPBACK_NAMES: readonly string[] = ['localhost', '127.0.0.1', '::1'];
const ALL_INTERFACES: readonly string[] = ['0.0.0.0', '::'];

export interface Listening {
  url: string;
  close(): Promise<void>;
}

export async function listen(
  routes: ReadonlyMap<string, Route>,
  host: string,
  port: number,
): Promise<Listening> {
  const server = createServer(
    (request, response) =>
      void answer(routes, host, request).then(([status, content]) => send(response, status, content)),
  );
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      `The inspector cannot listen on ${host}, port ${port} (${messageOf(error)}). Choose another.`,
      error,
    );
  }
  const shownHost = ALL_INTERFACES.includes(host) ? 'localhost' : isIPv6(host) ? `[${host}]` : host;
  return {
    url: `http://${shownHost}:${(server.address() as AddressInfo).port}/`,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}

async function answer(
  routes: ReadonlyMap<string, Route>,
  host: string,
  request: IncomingMessage,
): Promise<[number, Content]> {
  if (!isOwnRequest(request, host)) {
    return [403, json({ error: 'The Host or Origin of this request is foreign.' })];
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return [405, json({ error: 'The inspector is read-only.' })];
  }
  const [path, query] = (request.url ?? '').split('?', 2);
  const route = routes.get(path);
  if (!route) return [404, json({ error: 'There is no such page.' })];
  try {
    return [200, await route(new URLSearchParams(query))];
  } catch (error) {
    const status = hasCode(error, 'BAD_ARGUMENT', 'BAD_ADDRESS')
      ? 400
      : hasCode(error, 'STATE_NOT_FOUND', 'NOT_WATCHED')
        ? 404
        : 500;
    return [status, json({ error: coded(error).message })];
  }
}

/** A foreign page can point its own name at this server, but it cannot make the browser send one of ours. */
function isOwnRequest({ headers }: IncomingMessage, host: string): boolean {
  const name =
    /^(?:\[([0-9a-f:.]+)\]|([^:]+))(?::\d+)?$/
      .exec(headers.host?.toLowerCase() ?? '')
      ?.slice(1)
      .join('') ?? '';
  const isOwnHost =
    LOOPBACK_NAMES.includes(name) ||
    name === host.toLowerCase() ||
    (ALL_INTERFACES.includes(host) && isIP(name) !== 0);
  return isOwnHost && (headers.origin === undefined || headers.origin === `http://${headers.host}`);
}

function send(response: ServerResponse, status: number, { type, body }: Content): void {
  response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body);
}
