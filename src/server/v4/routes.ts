// The v4 API: bare JSON, with every parameter in the path.

import type { FastifyInstance } from 'fastify';
import { parseBoc } from '../encodings';
import type { ServerParts } from '../parts';
import { BOC, objectOf } from '../schemas';
import { ACCOUNT_ROUTES } from './account-routes';
import { BLOCK_ROUTES, NOT_YET } from './block-routes';

const YEAR_SECONDS = 365 * 24 * 3600;
/** What a liteserver answers when it has taken a message. */
const ACCEPTED = 1;

export function addV4Routes(app: FastifyInstance, { backend, admission, settings }: ServerParts): void {
  const tags = ['v4'];
  // A shared cache would hand the reply to clients that have no key.
  const lasting = `${settings.apiKeys ? 'private' : 'public'}, max-age=${YEAR_SECONDS}`;

  for (const route of [...BLOCK_ROUTES, ...ACCOUNT_ROUTES]) {
    const schema = { summary: route.summary, tags, params: objectOf(route.params) };
    app.get(route.path, { schema }, async ({ params }, reply) => {
      const result = await admission.run(() => route.answer(backend, params as never));
      reply.header('cache-control', route.mayChange || result === NOT_YET ? 'no-store' : lasting);
      return result;
    });
  }

  app.post<{ Body: { boc: string } }>(
    '/send',
    {
      schema: {
        summary: 'Sends an external message to the liteservers.',
        tags,
        body: objectOf({ boc: BOC }),
      },
    },
    async ({ body }) => {
      await admission.run(() => backend.send(parseBoc('boc', body.boc)));
      return { status: ACCEPTED };
    },
  );
}
