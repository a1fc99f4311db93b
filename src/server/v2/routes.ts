// toncenter's v2 API: every method by JSON-RPC, and at a path of its own with a query or a JSON body.

import type { FastifyInstance } from 'fastify';
import { Refusal, rpcFieldsOf, V2_PREFIX } from '../failures';
import type { ServerParts } from '../parts';
import { checkerOf, objectOf } from '../schemas';
import { ACCOUNT_METHODS } from './account-methods';
import { BLOCK_METHODS } from './block-methods';
import { CONTRACT_METHODS } from './contract-methods';
import type { Method } from './method';
import { TRANSACTION_METHODS } from './transaction-methods';

const METHODS = new Map(
  Object.entries({ ...ACCOUNT_METHODS, ...CONTRACT_METHODS, ...TRANSACTION_METHODS, ...BLOCK_METHODS }).map(
    ([name, method]) => [name, { ...method, check: checkerOf(method.params) }],
  ),
);

const RPC_REQUEST = objectOf(
  { method: { type: 'string', description: 'The name of any other method of this API.' } },
  { params: { type: ['object', 'array'] }, id: { type: ['string', 'number'] }, jsonrpc: { type: 'string' } },
);

const response = {
  200: { description: 'Success.', ...objectOf({ ok: { const: true }, result: {} }) },
  default: {
    description: 'A failure. `code` repeats the HTTP status.',
    ...objectOf({ ok: { const: false }, error: { type: 'string' }, code: { type: 'integer' } }),
  },
};

export function addV2Routes(app: FastifyInstance, { backend, admission }: ServerParts): void {
  const tags = ['v2'];
  const resultOf = (method: Method, params: unknown): Promise<unknown> =>
    admission.run(() => method.answer(backend, params as never));

  app.post<{ Body: { method: string; params?: object } }>(
    `${V2_PREFIX}/jsonRPC`,
    { schema: { summary: 'Calls a method by JSON-RPC.', tags, body: RPC_REQUEST, response } },
    async (request) => {
      const { method: name, params: given = {} } = request.body;
      const method = METHODS.get(name);
      if (!method) throw new Refusal(404, `There is no method ${JSON.stringify(name.slice(0, 60))}.`);
      request.label = `${V2_PREFIX}/${name}`;
      const params = Array.isArray(given) && given.length === 0 ? {} : given;
      method.check(params);
      return { ok: true, result: await resultOf(method, params), ...rpcFieldsOf(request) };
    },
  );

  for (const [name, method] of METHODS) {
    const { summary, params, needsPost } = method;
    const path = `${V2_PREFIX}/${name}`;
    app.post(path, { schema: { summary, tags, body: params, response } }, async ({ body }) => ({
      ok: true,
      result: await resultOf(method, body),
    }));
    if (needsPost) continue;
    app.get(path, { schema: { summary, tags, querystring: params, response } }, async ({ query }) => ({
      ok: true,
      result: await resultOf(method, query),
    }));
  }
}
