import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { TonClient, TonClient4 } from '@ton/ton';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { type ServerOptions, startServer } from 'shardkeep/server';
import { QUIET } from './stores';

// The clients would send even loopback's requests to a proxy that the environment names.
process.env.no_proxy = process.env.NO_PROXY = '127.0.0.1';

/** Its types do not describe what it exports. */
export const TonWeb = require('tonweb');

/** A server on loopback, and each real client of it. */
export async function serveStore(storage: CoreStorage, options: ServerOptions = {}) {
  const server = await startServer(storage, { logger: QUIET, ...options });
  const { url } = server;
  const endpoint = `${url}/api/v2/jsonRPC`;
  const apiKey = options.apiKeys?.[0];
  return {
    url,
    v2: new TonClient({ endpoint, apiKey }),
    v4: new TonClient4({ endpoint: url, timeout: 60_000 }),
    tonweb: new TonWeb(new TonWeb.HttpProvider(endpoint, { apiKey })),
    /** The whole reply to a JSON-RPC call. */
    rpc: async (method: string, params: object = {}) =>
      (await ask(endpoint, { body: JSON.stringify({ id: 1, jsonrpc: '2.0', method, params }) })).json(),
    close: () => server.close(),
    [Symbol.asyncDispose]: () => server.close(),
  };
}

export type Served = Awaited<ReturnType<typeof serveStore>>;

/** Unlike `fetch`, it lets a test set any header. */
export async function ask(url: string, { body = undefined as string | undefined, ...options }: any = {}) {
  const sent = request(url, { method: body === undefined ? 'GET' : 'POST', agent: false, ...options }).end(
    body,
  );
  const [response] = (await once(
    sent.on('error', () => {}),
    'response',
  )) as [IncomingMessage];
  const content = await text(response);
  return {
    status: response.statusCode,
    headers: response.headers,
    text: content,
    json: () => JSON.parse(content),
  };
}

/** For a call of `TonClient` or `TonClient4`, which put the reply into their error. */
export async function refusal(call: Promise<unknown>, status: number, code: string) {
  const { response } = await call.then(
    () => expect.fail('The call succeeded.'),
    (error) => error,
  );
  expect(response?.data.error ?? response?.data).to.include(`[${code}]`);
  expect(response.status).to.equal(status);
}
